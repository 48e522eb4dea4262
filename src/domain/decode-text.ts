import { isUtf8 } from "node:buffer";
import { TextDecoder } from "node:util";
import { positionOf } from "./json/error.js";
import { malformed, type Problem } from "./problem.js";

/** Labels that promise nothing which UTF-8 does not. Many clients send one whatever the body holds. */
const PLAIN_LABELS = new Set(["", "utf-8", "utf8", "us-ascii", "ascii"]);

function declaredEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw malformed(`The charset ${JSON.stringify(label.slice(0, 40))} is not supported. Use UTF-8.`);
  }
}

/**
 * The WHATWG name of a text's encoding, from its first four bytes. A byte-order mark decides; then a declared charset;
 * then a zero byte in the first character, which only UTF-16 has, since JSON and YAML start in ASCII.
 */
export function detectEncoding(bytes: Buffer, declaredCharset?: string | null): string {
  const head = bytes.length >= 4 ? bytes.readUInt32BE(0) : -1;
  if (head === 0xfffe0000 || head === 0xfeff || (head > 0 && (head <= 0xff || (head & 0xffffff) === 0))) {
    throw malformed("The text is UTF-32, which is not supported. Use UTF-8.");
  }
  const first = bytes[0];
  const second = bytes[1];
  if (hasMark(bytes)) return "utf-8";
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";

  const guess = first && second === 0 ? "utf-16le" : first === 0 && second ? "utf-16be" : "utf-8";
  const label = declaredCharset?.trim().toLowerCase().replace(/^"|"$/g, "") ?? "";
  if (PLAIN_LABELS.has(label) || (label === "utf-16" && guess !== "utf-8")) return guess;
  return declaredEncoding(label);
}

function hasMark(bytes: Buffer, at = 0): boolean {
  return bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf;
}

/** `before` is the text up to the fault, in UTF-8. */
function undecodable(before: Buffer, firstLine: number, encoding: string, cause: string): Problem {
  const { line, column } = positionOf(before, before.length);
  const place = `line ${firstLine + line - 1}, column ${column}`;
  return malformed(`The text is not valid ${encoding.toUpperCase()} at ${place}: ${cause}. Save or send it as UTF-8.`);
}

function fromUtf8(bytes: Buffer, firstLine: number): Buffer {
  if (isUtf8(bytes)) return bytes;
  // Decoding replaces what is invalid, so the two first differ inside the character at fault.
  const repaired = Buffer.from(bytes.toString());
  let at = 0;
  while (at < bytes.length && bytes[at] === repaired[at]) at++;
  while (((repaired[at] as number) & 0xc0) === 0x80) at--;
  const cause = `the byte 0x${bytes.toString("hex", at, at + 1).toUpperCase()} does not start a whole character`;
  throw undecodable(withoutMarks(bytes.subarray(0, at)), firstLine, "utf-8", cause);
}

function fromUtf16(bytes: Buffer, encoding: string, firstLine: number): Buffer {
  const whole = bytes.subarray(0, bytes.length & ~1);
  const text = (encoding === "utf-16be" ? Buffer.from(whole).swap16() : whole).toString("utf16le");
  const lone = text.search(/\p{Surrogate}/u);
  if (lone < 0 && whole.length === bytes.length) return Buffer.from(text);
  const cause = lone < 0 ? "it ends in the middle of a character" : "half of a surrogate pair stands alone";
  throw undecodable(withoutMarks(Buffer.from(lone < 0 ? text : text.slice(0, lone))), firstLine, encoding, cause);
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

/** A tool that adds a mark to a file that has one leaves two. */
function withoutMarks(bytes: Buffer): Buffer {
  let start = 0;
  while (hasMark(bytes, start)) start += 3;
  return start === 0 ? bytes : bytes.subarray(start);
}

/** `decodeText` for a piece of a file whose encoding is known, and which starts on `firstLine`. */
export function decodeAs(bytes: Buffer, encoding: string, firstLine: number): Buffer {
  if (encoding === "utf-8") return withoutMarks(fromUtf8(bytes, firstLine));
  return withoutMarks((encoding.startsWith("utf-16") ? fromUtf16 : fromLegacy)(bytes, encoding, firstLine));
}

/**
 * Valid UTF-8 with no byte-order mark: the very same buffer where it is that already. Nothing is ever replaced by
 * U+FFFD: bytes that cannot be decoded throw a 400 Problem that names the line and the cause.
 */
export function decodeText(bytes: Buffer, declaredCharset?: string | null): Buffer {
  return decodeAs(bytes, detectEncoding(bytes, declaredCharset), 1);
}
