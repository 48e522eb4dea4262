/** How long a test waits for anything. It only keeps a failing test from hanging, and is below the test timeout. */
export const WAIT_LIMIT_MS = 45_000;

/** Settles as `promise` does, or rejects at the deadline with what `explain` says was awaited and had come by then. */
export function withDeadline<T>(promise: Promise<T>, explain: () => string, limitMs = WAIT_LIMIT_MS): Promise<T> {
  // The error is made now, so that its stack leads to the test that waits and not to a timer.
  const error = new Error();
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      error.message = `Gave up after ${limitMs / 1000} s. ${explain()}`;
      error.stack = error.stack?.replace(/^Error/, () => `Error: ${error.message}`);
      reject(error);
    }, limitMs).unref();
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
