/* Lays out JSON text for display without parsing it, so that numbers, escapes and key order stay as written. */

/** A string, a punctuation mark, or a number or literal. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s{}[\],:"]+/g;

/** The tokens of valid JSON text, each with its offset. */
export function tokens(text: string): { token: string; start: number }[] {
  return Array.from(text.matchAll(TOKEN), (match) => ({ token: match[0], start: match.index }));
}

function depthChange(token: string): number {
  if (token === "{" || token === "[") return 1;
  return token === "}" || token === "]" ? -1 : 0;
}

/** Indents valid JSON text by two spaces a level. Only the white space between tokens changes. */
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
