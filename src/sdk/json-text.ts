// Finds the parts of JSON text that is known to be valid, without parsing them. The server has a scanner for bytes,
// which also validates (domain/json/scan.ts). This one is for strings, and runs where there is no Buffer.

/** The offset just past the JSON string whose opening quote is at `start`. */
export function endOfString(json: string, start: number): number {
  let at = start + 1;
  while (at < json.length && json[at] !== '"') at += json[at] === "\\" ? 2 : 1;
  return at + 1;
}

/**
 * The text of each element of an array, or of each name and value of an object in turn.
 * For example, `{"a": [1, 2]}` gives `"a"` and `[1, 2]`.
 */
export function splitContainer(json: string): string[] {
  const parts: string[] = [];
  let depth = 0;
  let start = 0;
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    let endsPart = false;
    if (character === '"') at = endOfString(json, at) - 1;
    else if (character === "{" || character === "[") {
      if (depth++ === 0) start = at + 1;
    } else if (character === "}" || character === "]") endsPart = --depth === 0;
    else endsPart = depth === 1 && (character === "," || character === ":");
    if (endsPart) {
      parts.push(json.slice(start, at).trim());
      start = at + 1;
    }
  }
  return parts[0] === "" ? [] : parts;
}
