export type SharedLookups<T> = (name: string, lookUp: () => Promise<T>) => Promise<T>;

interface Runs<T> {
  running: Promise<T>;
  next?: Promise<T>;
}

/**
 * Merges concurrent look-ups of the same name, so that only one runs at a time. Callers that arrive during a run share
 * the next run, not the current one. Each caller therefore sees every write that finished before its call.
 */
export function createSharedLookups<T>(): SharedLookups<T> {
  const byName = new Map<string, Runs<T>>();

  function start(name: string, lookUp: () => Promise<T>): Promise<T> {
    const runs: Runs<T> = {
      running: lookUp().finally(() => {
        if (!runs.next) byName.delete(name);
      }),
    };
    byName.set(name, runs);
    return runs.running;
  }

  return (name, lookUp) => {
    const runs = byName.get(name);
    if (!runs) return start(name, lookUp);
    const again = (): Promise<T> => start(name, lookUp);
    runs.next ??= runs.running.then(again, again);
    return runs.next;
  };
}
