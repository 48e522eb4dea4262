import { type Unescaped, unescapeOnce, withoutUnfinishedEscape } from "./escapes.js";

const MARK = "[redacted]";
/** A secret in a URL, in JSON, in a JSON string, in HTML is four layers deep. The bound keeps the cost linear. */
const MAX_LAYERS = 6;
/** A secret is also sought without an end that looks like an escape, if at least this much of it remains. */
const MIN_STEM = 6;
const MIN_READING = 3;
/** Characters compared for one text. Only secrets and a body made to resemble each other reach it, and all is hidden. */
const MAX_STEPS = 200_000;

/** A text to search for, with the table of the Knuth-Morris-Pratt search, which is linear for any input. */
interface Pattern {
  text: string;
  /** After `n` characters have matched and the next has not, `fallback[n]` of them still match. */
  fallback: Int32Array;
}

/** An endpoint passes the same list with each attempt. */
const compiled = new WeakMap<readonly string[], Pattern[]>();

/**
 * Hides every secret, overlapping ones too, however it is escaped: the text is unescaped layer by layer, and each
 * layer is searched. Text that was `cut` also loses an end that could begin a secret.
 */
export function redact(text: string, secrets: readonly string[], cut: boolean): string {
  if (secrets.length === 0) return text;
  const patterns = patternsOf(secrets);
  const hidden = new Uint8Array(text.length);
  let end = text.length;
  const budget = { steps: MAX_STEPS };
  let layer: Unescaped | null = { text, starts: null };
  for (let depth = 0; layer; depth++) {
    const { starts }: Unescaped = layer;
    const original = (index: number): number => starts?.[index] ?? index;
    const searched = plusAsSpace(layer.text);
    const whole: string = cut ? withoutUnfinishedEscape(layer.text) : layer.text;
    for (const pattern of patterns) {
      const unfinished = search(searched, whole.length, pattern, budget, (from, to) =>
        hidden.fill(1, original(from), original(to)),
      );
      if (budget.steps < 0) return MARK;
      if (cut) end = Math.min(end, original(whole.length - unfinished));
    }
    layer = depth < MAX_LAYERS ? unescapeOnce({ text: whole, starts }) : null;
  }
  return mask(text.slice(0, end), hidden);
}

/** Forms write a space as `+`, and a careless decoder turns `+` into a space, so the two count as one character. */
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
  // Unescaping reads `\t` as `t`, so a control character is sought in its JSON spelling too.
  const readings = [secret, JSON.stringify(secret).slice(1, -1)].flatMap(readingsOf);
  return [secret, ...readings.filter((reading) => reading.length >= MIN_READING)];
}

/** A secret may itself hold something like `%41`. Unescaping the text changes that too, so each result is sought. */
function readingsOf(secret: string): string[] {
  const readings: string[] = [];
  let layer: Unescaped | null = { text: secret, starts: null };
  for (let depth = 0; layer && depth <= MAX_LAYERS; depth++, layer = unescapeOnce(layer)) {
    // A final `\` or `%` can merge with the text that follows the secret.
    const stem = withoutUnfinishedEscape(layer.text);
    readings.push(layer.text, stem.length >= MIN_STEM ? stem : "");
  }
  return readings;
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

/** Reports each stretch that matches cover. Returns the length of the unfinished match that ends at `edge`. */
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
    result += hidden[from] ? MARK : text.slice(from, to);
    from = to;
  }
  return result;
}
