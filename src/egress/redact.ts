// Hides an endpoint's secrets in text from its receiver. Error pages often echo the request's headers, and an excerpt
// of the response is stored and shown to people who may not read those secrets.

import { type Unescaped, unescapeOnce, withoutUnfinishedEscape } from "./escapes.js";

export const REDACTED = "[redacted]";
/**
 * How many layers of escaping are decoded. A secret in a URL, in JSON, in a JSON string, in HTML is four layers deep.
 * The limit keeps the cost linear.
 */
const MAX_LAYERS = 6;
/** A secret that ends like an escape (`secret%`) is also searched for without that ending, if this much remains. */
const MIN_STEM_LENGTH = 6;
/** A decoded form of a secret that is shorter than this would match ordinary text, and is not searched for. */
const MIN_DECODED_LENGTH = 3;
/**
 * The limit on character comparisons for one text. Only secrets and a body crafted to resemble each other reach it, and
 * then the whole text is hidden.
 */
const MAX_COMPARISONS = 200_000;

/** A signing secret is recognised by its prefix, since only a key that is derived from it is stored. */
const SIGNING_SECRET = /wh(?:sec|sk)_[\w+/=-]{8,}/g;

/** A text to search for, with its Knuth-Morris-Pratt table. That search takes linear time for any input. */
interface Pattern {
  text: string;
  /** After `n` characters have matched and the next has not, `fallback[n]` of them still match. */
  fallback: Int32Array;
}

/** Keyed by the array itself, because an endpoint passes the same array with each attempt. */
const compiled = new WeakMap<readonly string[], Pattern[]>();

/** Replaces each of `secrets` in `text`, and anything that looks like a signing secret, with `[redacted]`. */
export function redact(text: string, secrets: readonly string[], truncated: boolean): string {
  return redactKnown(text, secrets, truncated).replace(SIGNING_SECRET, REDACTED);
}

/**
 * Replaces every secret in `text` with `[redacted]`, even where secrets overlap or are escaped: the text is unescaped
 * one layer at a time, and each layer is searched. If the text was `truncated`, an ending that could be the start of a
 * secret is removed too.
 */
function redactKnown(text: string, secrets: readonly string[], truncated: boolean): string {
  if (secrets.length === 0) return text;
  const patterns = patternsOf(secrets);
  const hidden = new Uint8Array(text.length);
  let end = text.length;
  const budget = { steps: MAX_COMPARISONS };
  let layer: Unescaped | null = { text, starts: null };
  for (let depth = 0; layer; depth++) {
    const { starts }: Unescaped = layer;
    const original = (index: number): number => starts?.[index] ?? index;
    const searched = plusAsSpace(layer.text);
    const whole: string = truncated ? withoutUnfinishedEscape(layer.text) : layer.text;
    for (const pattern of patterns) {
      const unfinished = search(searched, whole.length, pattern, budget, (from, to) =>
        hidden.fill(1, original(from), original(to)),
      );
      if (budget.steps < 0) return REDACTED;
      if (truncated) end = Math.min(end, original(whole.length - unfinished));
    }
    layer = depth < MAX_LAYERS ? unescapeOnce({ text: whole, starts }) : null;
  }
  return mask(text.slice(0, end), hidden);
}

/** Forms write a space as `+`, and a careless decoder turns `+` into a space, so the search treats the two as equal. */
function plusAsSpace(text: string): string {
  return text.replaceAll("+", " ");
}

function patternsOf(secrets: readonly string[]): Pattern[] {
  let patterns = compiled.get(secrets);
  if (!patterns) {
    patterns = [...new Set(secrets.flatMap(spellingsOf).map(plusAsSpace))].filter(Boolean).map(compile);
    compiled.set(secrets, patterns);
  }
  return patterns;
}

function spellingsOf(secret: string): string[] {
  // Unescaping turns `\t` into `t`, not a tab, so a secret with control characters needs its JSON spelling too.
  const decodings = [secret, JSON.stringify(secret).slice(1, -1)].flatMap(decodingsOf);
  return [secret, ...decodings.filter((decoding) => decoding.length >= MIN_DECODED_LENGTH)];
}

/**
 * A secret and each of its unescaped forms. A secret may itself contain something like `%41`, which unescaping the text
 * turns into `A`.
 */
function decodingsOf(secret: string): string[] {
  const decodings: string[] = [];
  let layer: Unescaped | null = { text: secret, starts: null };
  for (let depth = 0; layer && depth <= MAX_LAYERS; depth++, layer = unescapeOnce(layer)) {
    // A final `\` or `%` can form an escape with whatever follows the secret in the text.
    const stem = withoutUnfinishedEscape(layer.text);
    decodings.push(layer.text, stem.length >= MIN_STEM_LENGTH ? stem : "");
  }
  return decodings;
}

function compile(text: string): Pattern {
  const pattern = { text, fallback: new Int32Array(text.length + 1) };
  for (let at = 1, matched = 0; at < text.length; at++) {
    matched = advance(pattern, matched, text.charCodeAt(at));
    pattern.fallback[at + 1] = matched;
  }
  return pattern;
}

/** How many characters of the pattern match after one more character of text. */
function advance({ text, fallback }: Pattern, matchedBefore: number, code: number): number {
  let matched = matchedBefore;
  while (matched > 0 && text.charCodeAt(matched) !== code) matched = fallback[matched] as number;
  return text.charCodeAt(matched) === code ? matched + 1 : 0;
}

/**
 * Calls `found` with each range of `text` that matches the pattern. Returns the length of the partial match that ends
 * at index `edge`, or 0.
 */
function search(
  text: string,
  edge: number,
  pattern: Pattern,
  budget: { steps: number },
  found: (from: number, to: number) => void,
): number {
  const { length } = pattern.text;
  let matched = 0;
  let covered = 0;
  let unfinished = 0;
  for (let at = 0; at < text.length; ) {
    if (matched === 0) at = text.indexOf(pattern.text.charAt(0), at);
    if (at < 0 || --budget.steps < 0) break;
    matched = advance(pattern, matched, text.charCodeAt(at++));
    if (matched === length) {
      found(Math.max(covered, at - length), at);
      covered = at;
      matched = pattern.fallback[length] as number;
    }
    if (at === edge) unfinished = matched;
  }
  return unfinished;
}

function mask(text: string, hidden: Uint8Array): string {
  let result = "";
  for (let from = 0; from < text.length; ) {
    const change = hidden.indexOf(hidden[from] ? 0 : 1, from);
    const to = change < 0 ? text.length : change;
    result += hidden[from] ? REDACTED : text.slice(from, to);
    from = to;
  }
  return result;
}
