import { tokens } from "../text/json-layout.js";

/* Edits a filter's text, and not its parsed value, so that its numbers and its layout stay as they were typed. */

interface Part {
  text: string;
  start: number;
  end: number;
}

/** Each element of an array, or each name and value of an object in turn. */
function partsOf(container: string): Part[] {
  const parts: Part[] = [];
  let depth = 0;
  let start = 0;
  for (const { token, start: at } of tokens(container).slice(1, -1)) {
    if (depth === 0 && (token === "," || token === ":")) continue;
    if (depth === 0) start = at;
    if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
    const end = at + token.length;
    if (depth === 0) parts.push({ text: container.slice(start, end), start, end });
  }
  return parts;
}

function membersOf(object: string): [key: Part, value: Part][] {
  const parts = partsOf(object);
  return parts.flatMap((part, index) => (index % 2 === 0 ? [[part, parts[index + 1] as Part]] : []));
}

/** Puts each part's text in its place. The parts must be in order. */
function withParts(container: string, parts: Part[]): string {
  return parts.reduceRight((whole, { text, start, end }) => whole.slice(0, start) + text + whole.slice(end), container);
}

/** `"a": {"b": 1, "c": 2}` as `{"a.b": 1, "a.c": 2}`. Null if the inner filter has an operator, which needs its `a`. */
function flattened(name: string, inner: string): string | null {
  const members = membersOf(inner).map(([key, value]): [string, string] => [JSON.parse(key.text), value.text]);
  if (members.some(([key]) => key.startsWith("$"))) return null;
  return `{${members.map(([key, value]) => `${JSON.stringify(`${name}.${key}`)}: ${value}`).join(", ")}}`;
}

function renameInMember(key: Part, value: Part, from: string, to: string): Part[] {
  const name: string = JSON.parse(key.text);
  if (name === from) return [{ ...key, text: JSON.stringify(to) }];
  if (["$and", "$or", "$not"].includes(name)) return [{ ...value, text: renamePath(value.text, from, to) }];
  const prefix = `${name}.`;
  if (!from.startsWith(prefix) || !value.text.startsWith("{")) return [];
  if (to.startsWith(prefix))
    return [{ ...value, text: renamePath(value.text, from.slice(prefix.length), to.slice(prefix.length)) }];
  const flat = flattened(name, value.text);
  const renamed = flat && renamePath(flat, from, to);
  return renamed && renamed !== flat ? [{ text: renamed.slice(1, -1), start: key.start, end: value.end }] : [];
}

/**
 * A valid, trimmed filter with the path `from` replaced by `to`. A path may be spread over several levels: `data.total`
 * is also found in `{"data": {"total": 5}}`. What cannot be replaced is left as it is.
 */
export function renamePath(filter: string, from: string, to: string): string {
  if (filter.startsWith("[")) {
    const renamed = partsOf(filter).map((part) => ({ ...part, text: renamePath(part.text, from, to) }));
    return withParts(filter, renamed);
  }
  if (!filter.startsWith("{")) return filter;
  const changes = membersOf(filter).flatMap(([key, value]) => renameInMember(key, value, from, to));
  return withParts(filter, changes);
}
