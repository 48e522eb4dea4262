import { RawJson } from "../../../src/domain/json/write.js";

/** JSON's tokens without the white space between them, each exactly as written. The text must be valid. */
export function* tokens(text: string): Generator<{ token: string; start: number }> {
  const opening = /[{}[\],:"]|[^\s{}[\],:"]+/g;
  for (let match = opening.exec(text); match; match = opening.exec(text)) {
    if (match[0] === '"') {
      let at = match.index + 1;
      while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
      opening.lastIndex = at + 1;
    }
    yield { token: text.slice(match.index, opening.lastIndex), start: match.index };
  }
}

function depthChange(token: string): number {
  if (token === "{" || token === "[") return 1;
  return token === "}" || token === "]" ? -1 : 0;
}

/**
 * Reads an answer of the API. Members with these names, at any depth, become `RawJson`: their text is carried through
 * JSON.parse inside a string, so that no number is rounded and no key moves.
 */
export function readAnswer(text: string, exact: readonly string[]): unknown {
  const names = new Set(exact.map((name) => `"${name}"`));
  let wrapped = "";
  let copied = 0;
  let previous = "";
  let value: { start: number | null; depth: number } | null = null;
  for (const { token, start } of tokens(text)) {
    if (value) {
      value.start ??= start;
      value.depth += depthChange(token);
      if (value.depth > 0) continue;
      const end = start + token.length;
      wrapped += text.slice(copied, value.start) + JSON.stringify(text.slice(value.start, end));
      copied = end;
      value = null;
    } else if (token === ":" && names.has(previous)) {
      value = { start: null, depth: 0 };
    }
    previous = token;
  }
  return JSON.parse(wrapped + text.slice(copied), (name, member) => {
    if (!exact.includes(name)) return member;
    return member === "null" ? null : new RawJson(member);
  });
}

/** Changes only the white space between tokens. */
export function indent(text: string): string {
  let result = "";
  let depth = 0;
  let previous = "";
  for (const { token } of tokens(text)) {
    const opened = depthChange(previous) > 0;
    const closes = depthChange(token) < 0;
    depth += Number(opened) - Number(closes);
    if (opened !== closes || previous === ",") result += `\n${"  ".repeat(depth)}`;
    result += token === ":" ? ": " : token;
    previous = token;
  }
  return result;
}
