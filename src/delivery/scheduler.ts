import type { Clock } from "../domain/clock.js";
import { type Capacity, RANKS, type Rank } from "./capacity.js";
import type { Job } from "./job.js";
import type { Lane } from "./lane.js";
import { Turns } from "./turns.js";

/**
 * Starts in one turn of the event loop. Receivers that hang get few, since each of their starts opens a socket and
 * their timeouts tend to fall together.
 */
const STARTS_PER_TURN: Record<Rank, number> = { first: 256, more: 256, firstSlow: 4, spare: 8 };

export interface SchedulerOptions {
  clock: Clock;
  capacity: Capacity;
  /** False while the lease is in doubt. Call `resume` when that ends. */
  maySend(): boolean;
  start(lane: Lane, job: Job): void;
  /** A lane's alarm has rung, or it has started an attempt. */
  changed(lane: Lane): void;
}

export interface Scheduler {
  /** Gives the lane a place in the turns if it can start something, and sets its alarm. */
  review(lane: Lane, now: number): void;
  remove(lane: Lane): void;
  resume(): void;
  /** Whether it is about to start something. */
  readonly starting: boolean;
}

/** Decides which lane starts next. The cost of a turn does not depend on any backlog. */
export function createScheduler({ clock, capacity, maySend, start, changed }: SchedulerOptions): Scheduler {
  const turns = Object.fromEntries(RANKS.map((rank) => [rank, new Turns<Lane>()])) as Record<Rank, Turns<Lane>>;
  let starting = false;

  const servable = (rank: Rank): boolean => !turns[rank].empty && capacity.hasSlot(rank);

  function resume(): void {
    if (starting || !RANKS.some(servable) || !maySend()) return;
    starting = true;
    setImmediate(startSome);
  }

  function startSome(): void {
    for (const rank of RANKS) {
      for (let left = STARTS_PER_TURN[rank]; left > 0 && servable(rank) && maySend(); left--) {
        const lane = turns[rank].next() as Lane;
        lane.waitingAs = null;
        const job = lane.startable(clock.now())?.shift();
        if (job) start(lane, job);
        changed(lane);
      }
    }
    starting = false;
    resume();
  }

  function rankOf(lane: Lane, now: number): Rank | null {
    const jobs = lane.startable(now);
    if (!jobs) return null;
    return capacity.rank(jobs === lane.tests ? lane.testing : lane.sending, lane.standing, lane.account);
  }

  function place(lane: Lane, rank: Rank | null): void {
    if (lane.waitingAs === rank) return;
    if (lane.waitingAs) turns[lane.waitingAs].remove(lane.account.tenantKey, lane);
    lane.waitingAs = rank;
    if (rank) turns[rank].add(lane.account.tenantKey, lane);
  }

  function setAlarm(lane: Lane, at: number, now: number): void {
    if ((lane.alarm?.at ?? Infinity) === at) return;
    lane.alarm?.cancel();
    lane.alarm = null;
    if (at === Infinity) return;
    const cancel = clock.after(at - now, () => {
      lane.alarm = null;
      changed(lane);
    });
    lane.alarm = { at, cancel };
  }

  return {
    review(lane, now) {
      place(lane, rankOf(lane, now));
      setAlarm(lane, lane.alarmAt(now), now);
      resume();
    },
    remove(lane) {
      place(lane, null);
      setAlarm(lane, Infinity, 0);
    },
    resume,
    get starting() {
      return starting;
    },
  };
}
