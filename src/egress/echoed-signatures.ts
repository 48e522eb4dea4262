import type { Algorithm, Scheme } from "../sdk/verify/scheme.js";
import { type Unescaped, unescapeOnce } from "./escapes.js";
import { redact } from "./redact.js";

/*
 * A receiver may quote the signature that it got, or the one that it expected, and either would let a reader repeat the
 * request. Signatures are not stored, so they are recognised by their length and alphabet.
 */

type SignatureForm = Pick<Scheme, "algorithm" | "encoding">;

const SIGNATURE_BYTES: Record<Algorithm, number> = {
  "hmac-sha1": 20,
  "hmac-sha256": 32,
  "hmac-sha512": 64,
  ed25519: 64,
};
/** Enough for a signature in a URL, in JSON, in HTML. */
const MAX_LAYERS = 3;

function patternOf({ algorithm, encoding }: SignatureForm): RegExp {
  const bytes = SIGNATURE_BYTES[algorithm];
  const digits = Math.ceil((bytes * 4) / 3);
  if (encoding === "hex") return new RegExp(`(?<![0-9a-f])[0-9a-f]{${bytes * 2}}(?![0-9a-f])`, "gi");
  if (encoding === "base64url") return new RegExp(`(?<![\\w-])[\\w-]{${digits}}(?![\\w-])`, "g");
  // Searching for the padding first keeps the search fast in a long run of base64.
  return new RegExp(`=(?<=([A-Za-z0-9+/]{${digits}})=)`, "g");
}

/** Replaces everything in `text` that has the form of a signature with `[redacted]`, even if it is escaped. */
export function hideSignatures(text: string, form: SignatureForm): string {
  const pattern = patternOf(form);
  const found = new Set<string>();
  let layer: Unescaped | null = { text, starts: null };
  for (let depth = 0; layer; depth++) {
    for (const [whole, beforePadding] of layer.text.matchAll(pattern)) found.add(beforePadding ?? whole);
    layer = depth < MAX_LAYERS ? unescapeOnce(layer) : null;
  }
  return redact(text, [...found], false);
}
