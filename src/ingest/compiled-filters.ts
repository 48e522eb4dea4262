import { createHash } from "node:crypto";
import { compileFilterInSteps } from "../domain/filter.js";
import type { Filter } from "../domain/filter-match.js";
import type { Limits } from "../domain/limits.js";
import { ITEM_COST, type Steps, spend } from "../domain/steps.js";

/** Compiled filters, by the hash of their text. The references are weak: a filter stays while some routing uses it. */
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

/**
 * Throws a 422 Problem for a filter that may not be saved. A valid one is cached, so routing rarely compiles it again.
 */
export function* checkFilter(text: string, limits: Limits): Steps<Filter> {
  const filter = yield* compileFilterInSteps(text, limits);
  const hash = yield* hashText(text);
  return compiled.get(hash)?.deref() ?? remember(hash, filter);
}

/** Compiles a filter from the database. No limits apply, since they may have been lowered after it was saved. */
export function* storedFilter(text: string): Steps<Filter> {
  const hash = yield* hashText(text);
  return compiled.get(hash)?.deref() ?? remember(hash, yield* compileFilterInSteps(text));
}
