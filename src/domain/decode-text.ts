import { isUtf8 } from "node:buffer";
import { TextDecoder } from "node:util";
import { positionOf } from "./json/error.js";
import { malformed, type Problem } from "./problem.js";

// Converts text from outside (request bodies and files) to UTF-8, or refuses it with the position of the bad byte.

/** Declared charsets that are ignored in favour of detection. Many clients send one whatever the body holds. */
const UTF8_LABELS = new Set(["", "utf-8", "utf8", "us-ascii", "ascii"]);

function declaredEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw malformed(`The charset ${JSON.stringify(label.slice(0, 40))} is not supported. Use UTF-8.`);
  }
}

/**
 * Returns the WHATWG name of a text's encoding, from its first four bytes. A byte-order mark (BOM) wins, then a
 * declared charset. With neither, a zero byte in the first character means UTF-16, since JSON and YAML start with
 * ASCII. Anything else is UTF-8.
 */
export function detectEncoding(bytes: Buffer, declaredCharset?: string | null): string {
  const head = bytes.length >= 4 ? bytes.readUInt32BE(0) : -1;
  if (head === 0xfffe0000 || head === 0xfeff || (head > 0 && (head <= 0xff || (head & 0xffffff) === 0))) {
    throw malformed("The text is UTF-32, which is not supported. Use UTF-8.");
  }
  const first = bytes[0];
  const second = bytes[1];
  if (hasBom(bytes)) return "utf-8";
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";

  const guess = first && second === 0 ? "utf-16le" : first === 0 && second ? "utf-16be" : "utf-8";
  const label = declaredCharset?.trim().toLowerCase().replace(/^"|"$/g, "") ?? "";
  if (UTF8_LABELS.has(label) || (label === "utf-16" && guess !== "utf-8")) return guess;
  return declaredEncoding(label);
}

function hasBom(bytes: Buffer, at = 0): boolean {
  return bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf;
}

/** Builds the 400 for a bad character. `before` is the UTF-8 text that precedes it, which gives its position. */
function undecodable(before: Buffer, firstLine: number, encoding: string, cause: string): Problem {
  const { line, column } = positionOf(before, before.length);
  const place = `line ${firstLine + line - 1}, column ${column}`;
  return malformed(`The text is not valid ${encoding.toUpperCase()} at ${place}: ${cause}. Save or send it as UTF-8.`);
}

function fromUtf8(bytes: Buffer, firstLine: number): Buffer {
  if (isUtf8(bytes)) return bytes;
  // Decoding turns invalid bytes into U+FFFD, so the original and the repaired copy first differ in the bad character.
  const repaired = Buffer.from(bytes.toString());
  let at = 0;
  while (at < bytes.length && bytes[at] === repaired[at]) at++;
  while (((repaired[at] as number) & 0xc0) === 0x80) at--;
  const cause = `the byte 0x${bytes.toString("hex", at, at + 1).toUpperCase()} does not start a whole character`;
  throw undecodable(withoutBoms(bytes.subarray(0, at)), firstLine, "utf-8", cause);
}

function fromUtf16(bytes: Buffer, encoding: string, firstLine: number): Buffer {
  const whole = bytes.subarray(0, bytes.length & ~1);
  const text = (encoding === "utf-16be" ? Buffer.from(whole).swap16() : whole).toString("utf16le");
  const lone = text.search(/\p{Surrogate}/u);
  if (lone < 0 && whole.length === bytes.length) return Buffer.from(text);
  const cause = lone < 0 ? "it ends in the middle of a character" : "half of a surrogate pair stands alone";
  throw undecodable(withoutBoms(Buffer.from(lone < 0 ? text : text.slice(0, lone))), firstLine, encoding, cause);
}

function fromLegacy(bytes: Buffer, encoding: string, firstLine: number): Buffer {
  const decode = (fatal: boolean): string => {
    const decoder = new TextDecoder(encoding, { fatal });
    // Unless it is streaming, Node 20 reads windows-1252 as Latin-1, and loses the euro sign and curly quotes.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  };
  try {
    return Buffer.from(decode(true));
  } catch {
    const [before = ""] = decode(false).split("\ufffd", 1);
    throw undecodable(Buffer.from(before), firstLine, encoding, "the charset has no such character");
  }
}

/** Strips every leading BOM. There can be two, when a tool adds one to a file that already has one. */
function withoutBoms(bytes: Buffer): Buffer {
  let start = 0;
  while (hasBom(bytes, start)) start += 3;
  return start === 0 ? bytes : bytes.subarray(start);
}

/** Like `decodeText`, for part of a file whose encoding is known. Errors count lines from `firstLine`. */
export function decodeAs(bytes: Buffer, encoding: string, firstLine: number): Buffer {
  if (encoding === "utf-8") return withoutBoms(fromUtf8(bytes, firstLine));
  return withoutBoms((encoding.startsWith("utf-16") ? fromUtf16 : fromLegacy)(bytes, encoding, firstLine));
}

/**
 * Returns the text as valid UTF-8 with no BOM, without copying it if it already is. Nothing is ever replaced by U+FFFD:
 * bytes that cannot be decoded throw a 400 Problem that names the line and the cause.
 */
export function decodeText(bytes: Buffer, declaredCharset?: string | null): Buffer {
  return decodeAs(bytes, detectEncoding(bytes, declaredCharset), 1);
}
