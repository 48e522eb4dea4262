import { setImmediate as nextTurn } from "node:timers/promises";

/** A body up to this size takes well under a millisecond to read, whatever its shape. */
export const SMALL_BODY_BYTES = 32 * 1024;

const TURN_BUDGET_MS = 5;

/** Spreads the reading of large bodies over turns of the event loop, so that other requests are served in between. */
export class Pacer {
  readonly #lines = new Map<unknown, Promise<unknown>>();
  #spentMs = 0;
  #turnEnd: Promise<void> | undefined;

  /** Runs `step` in this turn if the turn's budget is not spent, and otherwise in a later one. */
  async step<T>(step: () => T): Promise<T> {
    while (this.#spentMs >= TURN_BUDGET_MS) await this.#turnEnd;
    this.#turnEnd ??= nextTurn().then(() => {
      this.#spentMs = 0;
      this.#turnEnd = undefined;
    });
    const started = performance.now();
    try {
      return step();
    } finally {
      this.#spentMs += performance.now() - started;
    }
  }

  /** Whether a body of this owner is being read, which a later one must not overtake. */
  isReading(owner: unknown): boolean {
    return this.#lines.has(owner);
  }

  /**
   * Calls `read` once the owner's earlier bodies have been handed over, and gives its result to `handOver`. An owner
   * thus keeps its order, and has one body at a time competing with those of other owners.
   */
  inOrder<Read, T>(owner: unknown, read: () => Promise<Read>, handOver: (read: Read) => T | Promise<T>): Promise<T> {
    const earlier = this.#lines.get(owner) ?? Promise.resolve();
    // Wrapped, so that the next body waits for the call of `handOver` and not for what it returns.
    const handedOver = earlier.then(read).then((value) => ({ result: handOver(value) }));
    const leave = (): void => {
      if (this.#lines.get(owner) === done) this.#lines.delete(owner);
    };
    const done: Promise<void> = handedOver.then(leave, leave);
    this.#lines.set(owner, done);
    return handedOver.then(({ result }) => result);
  }
}
