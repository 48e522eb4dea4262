import { JsonError, scanJson } from "../../domain/json/read.js";
import type { OutboxRow } from "../source-db.js";

/*
 * A SQLite trigger cannot use the JSON functions (see json-text.ts), so it leaves two jobs to the relay:
 * - Escaping NUL characters.
 * - Validating the text of JSON columns. The trigger copies any text that looks like JSON into the data as it is, and
 *   lists those columns in the attributes: `{"changed_fields":[],"hookwright:unchecked":[["doc",11]]}`.
 */

/** The attribute that lists the unvalidated columns, each as its name and its length in characters, in data order. */
export const UNCHECKED = "hookwright:unchecked";

const TRIGGER_ATTRIBUTES = '{"changed_fields":[';
/** The deepest nesting that SQLite itself accepts as valid JSON. */
const MAX_JSON_DEPTH = 1000;

type Unchecked = [column: string, characters: number];

function isJson(bytes: Buffer): boolean {
  try {
    scanJson(bytes, MAX_JSON_DEPTH);
    return true;
  } catch (error) {
    if (error instanceof JsonError) return false;
    throw error;
  }
}

/** The byte offset that lies `characters` UTF-8 characters after `start`. */
function endOf(bytes: Buffer, start: number, characters: number): number {
  let at = start;
  for (let left = characters; left > 0 && at < bytes.length; left--) {
    do at++;
    while (((bytes[at] ?? 0) & 0xc0) === 0x80);
  }
  return at;
}

/**
 * Edits bytes as a string. Latin-1 maps each byte to one character and back, so invalid UTF-8 is preserved, and is
 * refused later.
 */
function editBytes(bytes: Buffer, edit: (text: string) => string): Buffer {
  return Buffer.from(edit(bytes.toString("latin1")), "latin1");
}

/**
 * Turns each listed value that is not valid JSON into a JSON string. If the data does not match the list, someone has
 * edited the row, and the data is returned unchanged.
 */
function quoteInvalid(data: Buffer, unchecked: Unchecked[]): Buffer {
  const parts: Buffer[] = [];
  let done = 0;
  for (const [column, characters] of unchecked) {
    const name = `${JSON.stringify(column)}:`;
    const key = Buffer.from(done === 0 && data.indexOf(`{${name}`) === 0 ? `{${name}` : `,${name}`);
    const found = data.indexOf(key, done);
    const start = found + key.length;
    const end = endOf(data, start, characters);
    if (found < 0 || !(end === data.length - 1 || data.toString("latin1", end, end + 2) === ',"')) return data;
    const value = data.subarray(start, end);
    parts.push(data.subarray(done, start), isJson(value) ? value : editBytes(value, JSON.stringify));
    done = end;
  }
  return Buffer.concat([...parts, data.subarray(done)]);
}

function isUnchecked(item: unknown): item is Unchecked {
  return Array.isArray(item) && typeof item[0] === "string" && Number.isInteger(item[1]);
}

/** Completes the JSON of a row that a trigger wrote. Any other row is returned as it is. */
export function finishRow(row: OutboxRow): OutboxRow {
  let attributes = row.attributes?.toString();
  if (row.data === null || !attributes?.startsWith(TRIGGER_ATTRIBUTES)) return row;
  let data = typeof row.data === "string" ? Buffer.from(row.data) : row.data;
  const listAt = attributes.lastIndexOf(`],"${UNCHECKED}":`);
  if (listAt >= 0 && isJson(Buffer.from(attributes))) {
    data = quoteInvalid(data, [JSON.parse(attributes)[UNCHECKED]].flat().filter(isUnchecked));
    attributes = `${attributes.slice(0, listAt)}]}`;
  }
  if (data.includes(0)) data = editBytes(data, (text) => text.replaceAll("\0", "\\u0000"));
  return { ...row, data, attributes: listAt >= 0 ? attributes : row.attributes };
}
