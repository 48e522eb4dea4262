/**
 * The time that policy sees: schedules, deadlines, grace periods, expiry and retention. Tests replace it.
 * Coordination between nodes (polling, leases, cache lifetimes) runs on real time, as the database does.
 */
export interface Clock {
  /** Milliseconds since the Unix epoch, whole. */
  now(): number;
  /** Runs `run` once after `ms`, and returns a function that cancels it. */
  after(ms: number, run: () => void): () => void;
}

/** Node runs a longer timeout at once. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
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
