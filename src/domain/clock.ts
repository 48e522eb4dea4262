/**
 * The source of time for retry schedules, deadlines, grace periods, expiry and retention. Tests replace it.
 * Coordination between nodes (polling, leases, cache lifetimes) does not use it: that runs on real time, as the
 * database does.
 */
export interface Clock {
  /** Whole milliseconds since the Unix epoch. */
  now(): number;
  /** Monotonic milliseconds, which do not jump when the wall clock is set. Optional for a clock that never jumps. */
  elapsed?(): number;
  /** Runs `run` once after `ms` have elapsed, and returns a function that cancels it. */
  after(ms: number, run: () => void): () => void;
}

/** The clock's monotonic time, or its wall time if it has no other. */
export function elapsedOn(clock: Clock): number {
  return clock.elapsed?.() ?? clock.now();
}

/** The longest delay that `setTimeout` takes. Given a longer one, Node fires the timer at once. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(ms, run) {
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      timer = left > MAX_TIMEOUT_MS ? setTimeout(wait, MAX_TIMEOUT_MS, left - MAX_TIMEOUT_MS) : setTimeout(run, left);
    };
    wait(Math.max(0, ms));
    return () => clearTimeout(timer);
  },
};

/**
 * The time for decisions that cannot be undone: deleting history, expiring deliveries and disabling endpoints. It keeps
 * a wall clock that is wrongly set a year ahead from deleting a year of history.
 *
 * Beside the wall clock, Hookwright counts the time that has really elapsed, and stores that count so that it survives
 * a restart. Usually the two agree. After the wall clock jumps they differ, and the true time is assumed to lie between
 * them until the jump has lasted long enough to be accepted. A long stop of all nodes looks like a jump, and is treated
 * as one.
 */
export interface TrustedTime {
  /** A lower bound on the true time. Use it as "now" when measuring an age, so that the age is never overstated. */
  earliest(): number;
  /** An upper bound on the true time. Store it as the start of a period whose age will be measured later. */
  latest(): number;
}
