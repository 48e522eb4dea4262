const MIN_STEP_MS = 60_000;
/** After this long, the new time is taken to be the right one. */
const DOUBT_MS = 600_000;

/** Returns a function that tells whether the system clock was recently seen to jump against the monotonic one. */
export function watchClockSteps(): () => boolean {
  let offset = Date.now() - performance.now();
  let doubtUntil = 0;
  return () => {
    const now = performance.now();
    const previous = offset;
    offset = Date.now() - now;
    if (Math.abs(offset - previous) > MIN_STEP_MS) doubtUntil = now + DOUBT_MS;
    return now < doubtUntil;
  };
}
