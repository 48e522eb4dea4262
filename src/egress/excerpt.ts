import { StringDecoder } from "node:string_decoder";
import { constants, unzipSync } from "node:zlib";
import { redact } from "./redact.js";

export const EXCERPT_BYTES = 4096;
/** Bounds the work that a compression bomb can cause. */
const MAX_INFLATED_BYTES = 64 * 1024;

/** Storable text for the first bytes of a body. `cut` says that the body went on, or may have. */
export function toExcerpt(bytes: Buffer, cut: boolean, compressed: boolean, secrets: readonly string[]): string | null {
  const plain = compressed ? inflateStart(bytes) : bytes;
  const partial = cut || compressed || plain.length > EXCERPT_BYTES;
  // NULs go first, so that a secret echoed in UTF-16 is found too.
  const text = (partial ? wholeCharacters(plain) : plain.toString()).replaceAll("\0", "");
  const safe = redact(text, secrets, cut || plain.length > EXCERPT_BYTES);
  // Marks and replacement characters can be longer than what they replace.
  return (safe.length * 3 > EXCERPT_BYTES ? wholeCharacters(Buffer.from(safe)) : safe) || null;
}

/** The first 4 KiB, without a character that the edge would split. */
function wholeCharacters(bytes: Buffer): string {
  return new StringDecoder().write(bytes.subarray(0, EXCERPT_BYTES));
}

/** Bytes that are not gzip or deflate after all are returned as they are. */
function inflateStart(bytes: Buffer): Buffer {
  for (let length = bytes.length; length > 0; length >>= 1) {
    try {
      const options = { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: MAX_INFLATED_BYTES };
      const plain = unzipSync(bytes.subarray(0, length), options);
      // A shortened input that gives little could end inside a secret with nothing to show that it was cut.
      return length === bytes.length || plain.length > EXCERPT_BYTES ? plain : Buffer.alloc(0);
    } catch (error) {
      if (!(error instanceof RangeError)) break;
    }
  }
  return bytes;
}
