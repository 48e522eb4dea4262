/**
 * The time that policy sees: schedules, deadlines, grace periods, expiry and retention. Tests replace it.
 * Coordination between nodes (polling, leases, cache lifetimes) runs on real time, as the database does.
 */
export interface Clock {
  /** Milliseconds since the Unix epoch, whole. */
  now(): number;
  /** Milliseconds from any fixed moment, which setting the clock leaves alone. A clock that is never set needs none. */
  elapsed?(): number;
  /** Runs `run` once after `ms` have elapsed, and returns a function that cancels it. */
  after(ms: number, run: () => void): () => void;
}

export function elapsedOn(clock: Clock): number {
  return clock.elapsed?.() ?? clock.now();
}

/** Node runs a longer timeout at once. */
const MAX_TIMEOUT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(ms, run) {
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      timer = left > MAX_TIMEOUT ? setTimeout(wait, MAX_TIMEOUT, left - MAX_TIMEOUT) : setTimeout(run, left);
    };
    wait(Math.max(0, ms));
    return () => clearTimeout(timer);
  },
};

/**
 * The time for decisions that cannot be undone: deleting history, expiring deliveries and disabling endpoints.
 *
 * Beside the wall clock runs a count of the time that has really passed, which is stored so that it outlives a restart.
 * Usually the two agree. After a jump of the clock they differ, and the truth is taken to lie between them until the
 * jump has lasted long enough to be believed. A long stop of all nodes looks like a jump, and is treated as one.
 */
export interface TrustedTime {
  /** It is at least this late. Measure an age up to this. */
  earliest(): number;
  /** It is at most this late. Count an age from this. */
  latest(): number;
}
