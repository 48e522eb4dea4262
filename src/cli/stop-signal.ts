const SIGNALS = ["SIGINT", "SIGTERM"] as const;
/** A second signal this soon is ignored: the terminal and npm each pass on the same Ctrl-C. */
const DUPLICATE_SIGNAL_MS = 500;

/**
 * Resolves on the first SIGINT or SIGTERM. A second one ends the process at once, which loses nothing that was stored.
 */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    for (const signal of SIGNALS) {
      process.on(signal, () => {
        firstAt ??= performance.now();
        if (performance.now() - firstAt > DUPLICATE_SIGNAL_MS) process.exit(1);
        resolve();
      });
    }
  });
}
