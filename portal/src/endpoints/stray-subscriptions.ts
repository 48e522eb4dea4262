import { nearestName } from "../text/nearest.js";

/** A subscription that matches no known event type. */
export interface Stray {
  subscription: string;
  /** The most similar type or prefix, or null if none is at all alike. */
  nearest: string | null;
}

/** A change to a captured table. Such types are published without being in the catalog. */
const TABLE_CHANGE = /\.(insert|update|delete)$/;
const MAX_TYPO_EDITS = 2;
/** Finding the nearest name takes time in a large catalog, and a long list of warnings helps nobody. */
const MAX_STRAYS = 5;

/** The prefixes that cover a type: `order.*` and `order.item.*` for `order.item.added`. */
function prefixesOf(type: string): string[] {
  return [...type.matchAll(/[.:]/g)].map(({ index }) => `${type.slice(0, index + 1)}*`);
}

/**
 * The first few subscriptions that match none of the types. A subscription to a table's changes is left out, unless it
 * looks like a typo of a known type, as `order.update` does beside `order.updated`.
 */
export function findStrays(subscriptions: readonly string[], types: readonly string[]): Stray[] {
  const prefixes = new Set(types.flatMap(prefixesOf));
  const known = new Set(["*", ...types, ...prefixes]);
  const strays: Stray[] = [];
  for (const subscription of subscriptions) {
    if (strays.length === MAX_STRAYS) break;
    if (known.has(subscription)) continue;
    const ofTable = TABLE_CHANGE.test(subscription);
    const maxEdits = ofTable ? MAX_TYPO_EDITS : Math.max(MAX_TYPO_EDITS, subscription.length / 2);
    const nearest = nearestName(
      subscription,
      subscription.endsWith("*") ? prefixes : [...types, ...prefixes],
      maxEdits,
    );
    if (nearest !== null || !ofTable) strays.push({ subscription, nearest });
  }
  return strays;
}
