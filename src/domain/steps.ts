/**
 * A long computation that can be paused, so that one large event does not block the event loop. It is a generator that
 * reports its work to `spend`, and yields when that returns true:
 *
 *     for (const item of items) {
 *       read(item);
 *       if (spend(ITEM_COST + item.length)) yield;
 *     }
 *
 * `finish` runs it to the end without pausing. `inSlices` (runtime/slices.ts) lets other work run between its steps.
 */
export type Steps<T> = Generator<void, T, void>;

/** The unit of cost is one byte scanned. Handling one small value costs about this much. */
export const ITEM_COST = 64;
/** The cost after which a computation should yield: a few tenths of a millisecond. */
export const STEP_COST = 64 * 1024;

/** The cost of the current step. One counter is enough, since only one step runs at a time. */
let spent = 0;

/** Counts work, and says whether it is time to yield. */
export function spend(cost: number): boolean {
  spent += cost;
  return spent >= STEP_COST;
}

/** Returns the cost counted since the last call, and resets it. The code that runs the steps calls it between them. */
export function takeSpent(): number {
  const total = spent;
  spent = 0;
  return total;
}

/** Runs all the steps without pausing, and returns the result. */
export function finish<T>(steps: Steps<T>): T {
  for (;;) {
    takeSpent();
    const step = steps.next();
    if (step.done) return step.value;
  }
}
