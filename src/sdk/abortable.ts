/**
 * Settles as `work` does, or rejects with the signal's reason as soon as the signal aborts. It wraps functions that the
 * application supplies, such as its own `fetch`, which may ignore a signal. If `work` fails after the abort, that
 * failure is ignored.
 */
export function abortable<T>(work: T | Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort, { once: true });
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal?.removeEventListener("abort", abort));
  });
}
