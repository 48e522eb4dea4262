import type { Clock } from "../domain/clock.js";
import { type Capacity, RANKS, type Rank } from "./capacity.js";
import type { Job } from "./job.js";
import type { Lane } from "./lane.js";
import { Turns } from "./turns.js";

const STARTS_PER_TURN = 256;
/** Rendering and signing a large body takes milliseconds, so a turn of the event loop has a limit in time too. */
const TURN_MS = 5;
/**
 * Attempts that may well hang are spread out in time. Each opens a socket, and those that start together time out
 * together, which would hold up everyone else.
 */
const PACED: ReadonlySet<Rank> = new Set(["firstSlow", "unproven"]);
const PACED_STARTS = 4;
const PACE_MS = 10;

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

  /** Set for a while after paced starts. */
  let pause: NodeJS.Timeout | undefined;

  const waiting = (rank: Rank): boolean => !turns[rank].empty && capacity.hasSlot(rank);
  const servable = (rank: Rank): boolean => waiting(rank) && !(pause && PACED.has(rank));

  function resume(): void {
    if (starting || !RANKS.some(servable) || !maySend()) return;
    starting = true;
    setImmediate(startSome);
  }

  /** Starts at least one attempt, so that no rank starves. */
  function serve(rank: Rank, deadline: number): void {
    for (let left = PACED.has(rank) ? PACED_STARTS : STARTS_PER_TURN; left > 0 && waiting(rank) && maySend(); left--) {
      const lane = turns[rank].next() as Lane;
      lane.waitingAs = null;
      const job = lane.startable(clock.now())?.shift();
      if (job) start(lane, job);
      changed(lane);
      if (performance.now() > deadline) return;
    }
  }

  function endPause(): void {
    pause = undefined;
    resume();
  }

  function startSome(): void {
    const paused = pause !== undefined;
    const deadline = performance.now() + TURN_MS;
    for (const rank of RANKS) {
      if (!waiting(rank) || (paused && PACED.has(rank))) continue;
      if (PACED.has(rank)) pause ??= setTimeout(endPause, PACE_MS);
      serve(rank, deadline);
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
      return starting || (RANKS.some(waiting) && maySend());
    },
  };
}
