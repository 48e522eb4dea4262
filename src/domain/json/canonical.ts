import { sortTexts } from "../sort-texts.js";
import { finish, ITEM_COST, type Steps, spend } from "../steps.js";
import { END, elementAt, firstItem, memberAt, nextItem } from "./items.js";
import { parseDecimal } from "./number.js";
import { isContainer, kindOf, type Span, stringOf, textOf } from "./read.js";

// Two JSON values have the same canonical text exactly when they mean the same: white space, escapes, the spelling of
// numbers and the order of members make no difference. Filters compare values by it. `publish --file` derives
// idempotency keys from it, so its form must never change.

/** Joins texts with commas a few thousand at a time, so that no single `join` blocks the event loop. */
class Joiner {
  static readonly #MAX_PENDING_TEXTS = 2048;
  #joined = "";
  #pending: string[] = [];

  add(text: string): void {
    if (this.#pending.length === Joiner.#MAX_PENDING_TEXTS) this.#joined += `${this.#pending.splice(0).join()},`;
    this.#pending.push(text);
  }

  toString(): string {
    return this.#joined + this.#pending.join();
  }
}

/** The canonical text of a value that is neither an array nor an object. */
export function canonicalScalar(bytes: Buffer, span: Span): string {
  const kind = kindOf(bytes, span);
  if (kind === "string") return JSON.stringify(stringOf(bytes, span));
  if (kind !== "number") return textOf(bytes, span);
  const { sign, digits, exponent } = parseDecimal(textOf(bytes, span));
  return `${sign}.${digits}e${exponent}`;
}

function* canonicalArray(bytes: Buffer, span: Span): Steps<string> {
  const items = new Joiner();
  for (let at = firstItem(bytes, span.start); at !== END; ) {
    const item = elementAt(bytes, at);
    if (spend(2 * ITEM_COST + item.end - at)) yield;
    items.add(isContainer(bytes, item) ? yield* canonicalInSteps(bytes, item) : canonicalScalar(bytes, item));
    at = nextItem(bytes, item.end);
  }
  return `[${items}]`;
}

function* canonicalObject(bytes: Buffer, span: Span): Steps<string> {
  const last = new Map<string, Span>();
  for (let at = firstItem(bytes, span.start); at !== END; ) {
    const member = memberAt(bytes, at);
    last.set(JSON.stringify(member.name), member.span);
    if (spend(2 * ITEM_COST + member.span.end - at)) yield;
    at = nextItem(bytes, member.span.end);
  }
  const members = new Joiner();
  for (const name of yield* sortTexts([...last.keys()])) {
    const value = last.get(name) as Span;
    const text = isContainer(bytes, value) ? yield* canonicalInSteps(bytes, value) : canonicalScalar(bytes, value);
    members.add(`${name}:${text}`);
    if (spend(2 * ITEM_COST + value.end - value.start)) yield;
  }
  return `{${members}}`;
}

/** The canonical text of any value. It is recursive and rescans a value at each level, so limit the depth first. */
export function* canonicalInSteps(bytes: Buffer, span: Span): Steps<string> {
  const kind = kindOf(bytes, span);
  if (kind === "array") return yield* canonicalArray(bytes, span);
  return kind === "object" ? yield* canonicalObject(bytes, span) : canonicalScalar(bytes, span);
}

export function canonical(bytes: Buffer, span: Span): string {
  return finish(canonicalInSteps(bytes, span));
}
