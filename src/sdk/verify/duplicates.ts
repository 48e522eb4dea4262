/** Keeps an event from being handled twice. Implement it over a shared store if you run several processes. */
export interface DuplicateFilter {
  /** Runs `work` unless it has already succeeded for this id. Resolves to whether it ran; rejects as `work` does. */
  run(id: string, work: () => unknown): Promise<boolean>;
}

export interface DuplicateFilterOptions {
  /** How many ids are remembered. The least recently seen is forgotten first. Default 10,000. */
  max?: number;
}

/**
 * An in-memory filter. An id is remembered only after its work has succeeded, so the retry of a failed event is
 * handled. A duplicate that arrives during the work waits for the outcome, since acknowledging it early would lose the
 * event if the work then failed.
 */
export function createDuplicateFilter({ max = 10_000 }: DuplicateFilterOptions = {}): DuplicateFilter {
  if (!Number.isInteger(max) || max < 1) throw new TypeError("max must be a whole number, 1 or more.");
  const done = new Set<string>();
  const running = new Map<string, Promise<unknown>>();

  async function attempt(id: string, work: () => unknown): Promise<void> {
    await work();
    done.add(id);
    for (const oldest of done) {
      if (done.size <= max) break;
      done.delete(oldest);
    }
  }

  return {
    async run(id, work) {
      while (running.has(id)) await running.get(id)?.catch(() => undefined);
      if (done.delete(id)) {
        done.add(id);
        return false;
      }
      const outcome = attempt(id, work).finally(() => running.delete(id));
      running.set(id, outcome);
      await outcome;
      return true;
    },
  };
}
