import { STEP_COST, type Steps, spend } from "../domain/steps.js";
import { inSlices } from "../runtime/slices.js";

/** A body up to this size is read at once. It takes about a millisecond at worst. */
export const SMALL_BODY_BYTES = 32 * 1024;

/** Enough that the slice looks at the clock before it starts anything else. */
const READING_COST = 4 * STEP_COST;

function* asSteps<T>(read: () => T): Steps<T> {
  const result = read();
  if (spend(READING_COST)) yield;
  return result;
}

/** Calls `read` in its owner's turn, so that many large bodies that arrive together are not all read in one stretch. */
export function inTurn<T>(owner: string, read: () => T): Promise<T> {
  return inSlices(owner, asSteps(read));
}

/** Keeps each owner's publishes in the order of their arrival, although a large body is read later than a small one. */
export class ReadingOrder {
  readonly #lines = new Map<unknown, Promise<unknown>>();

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
