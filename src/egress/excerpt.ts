import { StringDecoder } from "node:string_decoder";
import { constants, unzipSync } from "node:zlib";
import { redact } from "./redact.js";

export const EXCERPT_BYTES = 4096;
/** Bounds the work that a compression bomb can cause. */
const MAX_INFLATED_BYTES = 64 * 1024;

/**
 * Turns the first bytes of a response body into the text stored with the attempt: decompressed, at most 4 KiB, without
 * NULs and with secrets redacted. `truncated` means that the body was, or may have been, longer than `bytes`.
 */
export function toExcerpt(
  bytes: Buffer,
  truncated: boolean,
  compressed: boolean,
  secrets: readonly string[],
): string | null {
  const plain = compressed ? inflateStart(bytes) : bytes;
  const partial = truncated || compressed || plain.length > EXCERPT_BYTES;
  // NULs are removed before redacting, so that a secret echoed in UTF-16 is found too.
  const text = (partial ? wholeCharacters(plain) : plain.toString()).replaceAll("\0", "");
  const safe = redact(text, secrets, truncated || plain.length > EXCERPT_BYTES);
  // `[redacted]` and U+FFFD can be longer than what they replace, so the text may need cutting again.
  return (safe.length * 3 > EXCERPT_BYTES ? wholeCharacters(Buffer.from(safe)) : safe) || null;
}

/** Decodes the first 4 KiB, leaving out a last character that the limit would split. */
function wholeCharacters(bytes: Buffer): string {
  return new StringDecoder().write(bytes.subarray(0, EXCERPT_BYTES));
}

/**
 * Decompresses the start of a body, halving the input until the output fits `MAX_INFLATED_BYTES`. Bytes that turn out
 * not to be gzip or deflate are returned unchanged.
 */
function inflateStart(bytes: Buffer): Buffer {
  for (let length = bytes.length; length > 0; length >>= 1) {
    try {
      const options = { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: MAX_INFLATED_BYTES };
      const plain = unzipSync(bytes.subarray(0, length), options);
      // If halving left a short output, the caller could not tell that it was truncated, and would not hide half a
      // secret at its end. Such output is dropped.
      return length === bytes.length || plain.length > EXCERPT_BYTES ? plain : Buffer.alloc(0);
    } catch (error) {
      if (!(error instanceof RangeError)) break;
    }
  }
  return bytes;
}
