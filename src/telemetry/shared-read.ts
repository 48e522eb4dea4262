export interface Reading<T> {
  /** Whether `value` came from the read that this call waited for. */
  fresh: boolean;
  /** Otherwise it is the latest result, while that is recent, or null. */
  value: T | null;
}

export interface SharedReadOptions {
  /** How long a caller waits, in real time. The work goes on, and a later caller may get its result. */
  waitMs: number;
  /** How long a result may stand in for a read that is late or fails. */
  keepMs: number;
  failed(error: unknown): void;
}

/** Callers share the read that is under way, so a slow database never has a pile of them. */
export function sharedRead<T>(work: () => Promise<T>, options: SharedReadOptions): () => Promise<Reading<T>> {
  let running: Promise<boolean> | undefined;
  let latest: { value: T; at: number } | undefined;

  async function run(): Promise<boolean> {
    try {
      latest = { value: await work(), at: performance.now() };
      return true;
    } catch (error) {
      options.failed(error);
      return false;
    }
  }

  return async () => {
    running ??= run().finally(() => {
      running = undefined;
    });
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<boolean>((resolve) => {
      timer = setTimeout(resolve, options.waitMs, false);
    });
    const fresh = await Promise.race([running, late]);
    clearTimeout(timer);
    return { fresh, value: latest && (fresh || performance.now() - latest.at < options.keepMs) ? latest.value : null };
  };
}
