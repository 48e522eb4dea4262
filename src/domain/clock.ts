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
const LONGEST_TIMEOUT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(ms, run) {
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      timer =
        left > LONGEST_TIMEOUT ? setTimeout(wait, LONGEST_TIMEOUT, left - LONGEST_TIMEOUT) : setTimeout(run, left);
    };
    wait(Math.max(0, ms));
    return () => clearTimeout(timer);
  },
};
