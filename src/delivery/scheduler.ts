import type { Clock } from "../domain/clock.js";
import { type Capacity, RANKS, type Rank } from "./capacity.js";
import type { Job } from "./job.js";
import type { Lane } from "./lane.js";
import { Turns } from "./turns.js";

const STARTS_PER_TURN = 256;
/**
 * Each rank's time in one turn of the event loop. A publish needs several turns on its way to the receiver, and the
 * answers to these attempts make a later turn about as long again.
 */
const TURN_MS = 3;
/**
 * While another tenant has live traffic, backlogs start this many attempts in one turn, or as many as live traffic
 * did in the last if that is more. The turns stay short, and no capacity is left unused.
 */
const BACKLOG_STARTS = 6;
const LIVE_MS = 1000;
/** How many backlogs are then passed over in search of a live lane, before the rank's turn ends. */
const PASSES = 16;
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
  /** The tenant that last started live work, when it did, when another did, and this turn's live starts. */
  const live = { tenantKey: -1, at: -Infinity, otherAt: -Infinity, starts: 0 };
  let backlogStartsLeft = 0;

  /** Set for a while after paced starts. */
  let pause: NodeJS.Timeout | undefined;

  const waiting = (rank: Rank): boolean => !turns[rank].empty && capacity.hasSlot(rank);
  const servable = (rank: Rank): boolean => waiting(rank) && !(pause && PACED.has(rank));

  function resume(): void {
    if (starting || !RANKS.some(servable) || !maySend()) return;
    starting = true;
    setImmediate(startSome);
  }

  /** Whether the lane may start in this turn. It is then counted. */
  function admit(lane: Lane, now: number): boolean {
    const { tenantKey } = lane.account;
    if (!lane.behind && !lane.moreBulk) {
      if (tenantKey !== live.tenantKey) live.otherAt = live.at;
      live.tenantKey = tenantKey;
      live.at = now;
      live.starts++;
      return true;
    }
    const othersLiveAt = tenantKey === live.tenantKey ? live.otherAt : live.at;
    return now - othersLiveAt > LIVE_MS || backlogStartsLeft-- > 0;
  }

  function serve(rank: Rank): void {
    const deadline = performance.now() + TURN_MS;
    let passedOver = 0;
    const most = PACED.has(rank) ? PACED_STARTS : STARTS_PER_TURN;
    for (let served = 0; served < most && waiting(rank) && maySend(); served++) {
      const now = performance.now();
      if (served > 0 && now > deadline) return;
      const lane = turns[rank].next() as Lane;
      // The first lane always starts, so that no rank starves.
      if (!admit(lane, now) && served > 0) {
        turns[rank].add(lane.account.tenantKey, lane);
        if (++passedOver > PASSES) return;
        continue;
      }
      lane.waitingAs = null;
      const job = lane.startable(clock.now())?.shift();
      if (job) start(lane, job);
      changed(lane);
    }
  }

  function endPause(): void {
    pause = undefined;
    resume();
  }

  function startSome(): void {
    const paused = pause !== undefined;
    backlogStartsLeft = Math.max(BACKLOG_STARTS, live.starts);
    live.starts = 0;
    for (const rank of RANKS) {
      if (!waiting(rank) || (paused && PACED.has(rank))) continue;
      if (PACED.has(rank)) pause ??= setTimeout(endPause, PACE_MS);
      serve(rank);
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
