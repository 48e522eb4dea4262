import { createHash } from "node:crypto";
import { compilingFilter } from "../domain/filter.js";
import type { Filter } from "../domain/filter-match.js";
import type { Limits } from "../domain/limits.js";
import { ITEM_COST, type Steps, spend } from "../domain/steps.js";

/** By the hash of their text. A filter stays here for as long as some tenant's routing uses it. */
const compiled = new Map<string, WeakRef<Filter>>();
const collected = new FinalizationRegistry<string>((hash) => {
  if (!compiled.get(hash)?.deref()) compiled.delete(hash);
});

function* hashText(text: string): Steps<string> {
  const hash = createHash("sha256").update(text).digest("base64");
  if (spend(4 * ITEM_COST + text.length)) yield;
  return hash;
}

function remember(hash: string, filter: Filter): Filter {
  compiled.set(hash, new WeakRef(filter));
  collected.register(filter, hash);
  return filter;
}

/** Throws a 422 Problem for a filter that may not be saved. Routing will usually find a good one compiled already. */
export function* checkFilter(text: string, limits: Limits): Steps<void> {
  const filter = yield* compilingFilter(text, limits);
  const hash = yield* hashText(text);
  if (!compiled.get(hash)?.deref()) remember(hash, filter);
}

/** A stored filter, which no limit applies to. */
export function* storedFilter(text: string): Steps<Filter> {
  const hash = yield* hashText(text);
  return compiled.get(hash)?.deref() ?? remember(hash, yield* compilingFilter(text));
}
