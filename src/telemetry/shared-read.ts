export interface Reading<T> {
  /** Whether `value` came from the read that this call waited for. */
  fresh: boolean;
  /** If it is not fresh, this is the last successful result, or null once that is older than `maxAgeMs`. */
  value: T | null;
}

export interface SharedReadOptions {
  /** How long a caller waits, in real time. The read goes on after that, and a later caller may get its result. */
  timeoutMs: number;
  /** How long the last result is returned in place of a read that times out or fails. */
  maxAgeMs: number;
  onError(error: unknown): void;
}

/** Wraps `work` so that concurrent callers share one run. Scrapes then never pile up queries on a slow database. */
export function sharedRead<T>(work: () => Promise<T>, options: SharedReadOptions): () => Promise<Reading<T>> {
  let running: Promise<boolean> | undefined;
  let latest: { value: T; at: number } | undefined;

  async function run(): Promise<boolean> {
    try {
      latest = { value: await work(), at: performance.now() };
      return true;
    } catch (error) {
      options.onError(error);
      return false;
    }
  }

  return async () => {
    running ??= run().finally(() => {
      running = undefined;
    });
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<boolean>((resolve) => {
      timer = setTimeout(resolve, options.timeoutMs, false);
    });
    const fresh = await Promise.race([running, late]);
    clearTimeout(timer);
    return {
      fresh,
      value: latest && (fresh || performance.now() - latest.at < options.maxAgeMs) ? latest.value : null,
    };
  };
}
