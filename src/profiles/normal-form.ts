import { compareNumbers } from "../domain/json/number.js";

/** A double keeps any number of at most 15 digits whose exponent has at most two. */
const PERHAPS_INEXACT = /\d[\d.]{15}|\d[eE][+-]?\d{3}/;
const NUMBER_OR_QUOTE = /-?\d[\d.eE+-]*|"/g;

function survivesAsDouble(literal: string): boolean {
  if (!PERHAPS_INEXACT.test(literal)) return true;
  const value = Number(literal);
  return Number.isFinite(value) && compareNumbers(literal, String(value)) === 0;
}

function endOfString(json: string, start: number): number {
  let at = start;
  while (at < json.length && json[at] !== '"') at += json[at] === "\\" ? 2 : 1;
  return at + 1;
}

function quoteInexactNumbers(json: string): string {
  const tokens = new RegExp(NUMBER_OR_QUOTE);
  let quoted = "";
  let copied = 0;
  for (let match = tokens.exec(json); match; match = tokens.exec(json)) {
    const [token] = match;
    if (token === '"') tokens.lastIndex = endOfString(json, tokens.lastIndex);
    else if (!survivesAsDouble(token)) {
      quoted += `${json.slice(copied, match.index)}"${token}"`;
      copied = tokens.lastIndex;
    }
  }
  return quoted + json.slice(copied);
}

/**
 * The text that `JSON.stringify(JSON.parse(…))` leaves unchanged, for receivers that hash what they have parsed.
 * A number that would lose digits on that trip becomes a string of them.
 */
export function toNormalForm(json: string): string {
  return JSON.stringify(JSON.parse(PERHAPS_INEXACT.test(json) ? quoteInexactNumbers(json) : json));
}
