/**
 * Work that can be paused. It is a generator that counts its work with `spend`, and yields when told to:
 *
 *     for (const item of items) {
 *       read(item);
 *       if (spend(ITEM_COST + item.length)) yield;
 *     }
 *
 * `finish` runs it at once. `inSlices`, in ../slices.ts, runs it a little at each turn of the event loop.
 */
export type Steps<T> = Generator<void, T, void>;

/** Work is counted in bytes scanned. Handling one small value costs about as much as scanning this many. */
export const ITEM_COST = 64;
/** A few tenths of a millisecond. */
export const STEP_COST = 64 * 1024;

/** One counter serves all work, since only one step runs at a time. */
let spent = 0;

/** Counts work, and says whether it is time to yield. */
export function spend(cost: number): boolean {
  spent += cost;
  return spent >= STEP_COST;
}

/** The work counted since the last call. Whoever runs steps calls it between them. */
export function takeSpent(): number {
  const total = spent;
  spent = 0;
  return total;
}

export function finish<T>(steps: Steps<T>): T {
  for (;;) {
    takeSpent();
    const step = steps.next();
    if (step.done) return step.value;
  }
}
