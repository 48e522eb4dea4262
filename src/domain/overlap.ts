import { subscribes } from "./names.js";

/** Whether some event type is covered by both lists of subscriptions, as with `order.*` and `order.paid`. */
export function subscriptionsOverlap(one: readonly string[], other: readonly string[]): boolean {
  // Read as a type, the pattern `order.item.*` is covered by exactly the patterns that are at least as wide.
  return one.some((each) => subscribes(other, each)) || other.some((each) => subscribes(one, each));
}
