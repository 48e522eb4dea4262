export type SharedLookups<T> = (name: string, lookUp: () => Promise<T>) => Promise<T>;

interface Runs<T> {
  running: Promise<T>;
  next?: Promise<T>;
}

/**
 * Runs one look-up of each name at a time. Callers that arrive meanwhile share the next run and not the present one,
 * so each sees every write that ended before it asked.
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
