import { type Bytes, concat, decode, utf8 } from "./bytes.js";
import { DEFAULT_SECRET_PREFIX, PRIVATE_KEY_PREFIX, PUBLIC_KEY_PREFIX, type Scheme } from "./scheme.js";

// Parses keys from the text that users handle: `whsec_…` secrets, `whpk_…` public keys and `whsk_…` private keys.

/** The key's bytes, or what is wrong with its text. `fault` never quotes the key. */
export type ParsedKey = { bytes: Bytes } | { fault: string };

/** The bytes that precede an Ed25519 seed in PKCS #8 (RFC 8410). */
const PKCS8_HEAD = Uint8Array.of(48, 46, 2, 1, 0, 48, 5, 6, 3, 43, 101, 112, 4, 34, 4, 32);

function without(prefix: string, text: string): string {
  return text.startsWith(prefix) ? text.slice(prefix.length) : text;
}

export function readSecret(scheme: Scheme, secret: string): ParsedKey {
  const prefix = scheme.secret_prefix ?? DEFAULT_SECRET_PREFIX;
  const rest = without(prefix, secret);
  if (rest === "") return { fault: secret ? `has nothing after ${prefix}` : "is empty" };
  if (secret !== secret.trim()) return { fault: "starts or ends with a space or a line break. Remove it" };
  if (scheme.key !== "base64" && scheme.key !== "hex") {
    return /[\p{Cc}\p{Cs}]/u.test(secret) ? { fault: "holds a character that is not text" } : { bytes: utf8(secret) };
  }
  const bytes = decode(rest, scheme.key);
  const form = scheme.key === "hex" ? "an even number of hex digits" : "base64";
  return bytes ? { bytes } : { fault: prefix ? `must be ${prefix} followed by ${form}` : `must be ${form}` };
}

export function readPublicKey(text: string): ParsedKey {
  const bytes = decode(without(PUBLIC_KEY_PREFIX, text), "base64");
  return bytes?.length === 32 ? { bytes } : { fault: `must be ${PUBLIC_KEY_PREFIX} followed by 32 bytes in base64` };
}

/**
 * Takes a 32-byte seed, or libsodium's 64 bytes: the seed and then the public key. The prefix is required, since
 * nothing else distinguishes a seed from a public key.
 */
export function readPrivateKey(text: string): ParsedKey {
  const bytes = text.startsWith(PRIVATE_KEY_PREFIX) ? decode(without(PRIVATE_KEY_PREFIX, text), "base64") : undefined;
  if (bytes?.length === 32 || bytes?.length === 64) return { bytes };
  return { fault: `must be an Ed25519 private key: ${PRIVATE_KEY_PREFIX} followed by 32 or 64 bytes in base64` };
}

export function seedToPkcs8(seed: Uint8Array): Bytes {
  return concat([PKCS8_HEAD, seed.subarray(0, 32)]);
}
