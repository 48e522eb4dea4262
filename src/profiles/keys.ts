import { createHash, randomInt } from "node:crypto";
import { invalid } from "../domain/problem.js";
import { type ParsedKey, readPrivateKey, readSecret } from "../sdk/verify/key-text.js";
import { DEFAULT_SECRET_PREFIX, PUBLIC_KEY_PREFIX, type Scheme } from "../sdk/verify/scheme.js";
import { ProfileError } from "./definition.js";
import type { ResolvedDefinition } from "./inherit.js";
import { mintSeed, publicKeyOf } from "./key-pairs.js";
import type { NewKey } from "./profile.js";

// Generates an endpoint's signing key, or imports one from a secret that the user gives, or from that secret's hash.

type SecretFormat = ResolvedDefinition["secret"];

const MAX_SECRET_LENGTH = 1024;
const SHA256_OF_NOTHING = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

/** No symbols: letters and digits decode the same as base64 and as base64url, and receivers use either. */
const ALPHABETS = {
  alphanumeric: "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789",
  hex: "0123456789abcdef",
};

/** Node's name for an HMAC scheme's hash, such as `sha256`. */
export function hashNameOf(scheme: Scheme): string {
  return scheme.algorithm.replace("hmac-", "");
}

function bytesOf(secret: string, read: (text: string) => ParsedKey): Buffer {
  if (secret.length > MAX_SECRET_LENGTH) throw invalid("secret", `is longer than ${MAX_SECRET_LENGTH} characters.`);
  const reading = read(secret);
  if ("fault" in reading) throw invalid("secret", `${reading.fault}.`);
  return Buffer.from(reading.bytes);
}

function mintSecret(scheme: Scheme, format: SecretFormat): string {
  const alphabet = ALPHABETS[format.alphabet];
  const digits = Array.from({ length: format.length }, () => alphabet.charAt(randomInt(alphabet.length)));
  return (scheme.secret_prefix ?? DEFAULT_SECRET_PREFIX) + digits.join("");
}

function hmacKey(scheme: Scheme, format: SecretFormat, secret: string): NewKey {
  const bytes = bytesOf(secret, (text) => readSecret(scheme, text));
  if (bytes.length < format.min_bytes) {
    throw invalid("secret", `holds ${bytes.length} bytes of key, and this profile needs at least ${format.min_bytes}.`);
  }
  // HMAC itself replaces a key longer than its block by the key's hash, so the hash is all that needs storing.
  const block = scheme.algorithm === "hmac-sha512" ? 128 : 64;
  const key = bytes.length > block ? createHash(hashNameOf(scheme)).update(bytes).digest() : bytes;
  return { key: key.toString("base64"), secret, publicKey: null };
}

/** Why the SHA-256 of a secret's text cannot sign for this scheme, or undefined if it can. */
function whyHashCannotSign({ algorithm, key }: Scheme): string | undefined {
  if (key === "installation") return "signs with the installation's key, so its endpoints have no secret";
  if (algorithm !== "hmac-sha256") return `signs with ${algorithm}. Give secret instead`;
  return key === "text" ? undefined : `decodes its secret from ${key}. Give secret instead`;
}

/**
 * HMAC-SHA256 replaces a key of more than 64 bytes by its SHA-256, so that hash gives the same signatures as the
 * secret. The hash of a shorter secret does not, and nothing in a hash tells how long its secret was.
 */
export function keyFromHash(scheme: Scheme, sha256: string): NewKey {
  const obstacle = whyHashCannotSign(scheme);
  if (obstacle) {
    const rule = "works only where the secret is used as text with HMAC-SHA256";
    throw invalid("secret_sha256", `${rule}. This profile ${obstacle}.`);
  }
  if (!/^[0-9a-f]{64}$/i.test(sha256))
    throw invalid("secret_sha256", "must be 64 hex digits, with nothing around them.");
  if (sha256.toLowerCase() === SHA256_OF_NOTHING) {
    throw invalid("secret_sha256", "is the hash of an empty secret. The secret must have more than 64 bytes.");
  }
  return { key: Buffer.from(sha256, "hex").toString("base64"), secret: null, publicKey: null };
}

function keyPair(imported: string | undefined): NewKey {
  const given = imported === undefined ? undefined : bytesOf(imported, readPrivateKey);
  const key = given ? given.subarray(0, 32).toString("base64") : mintSeed();
  const publicKey = publicKeyOf(key);
  if (given?.length === 64 && !publicKey.equals(given.subarray(32))) {
    throw invalid("secret", "ends in a public key that does not belong to its first 32 bytes.");
  }
  return { key, secret: null, publicKey: PUBLIC_KEY_PREFIX + publicKey.toString("base64") };
}

/** Checks that the secrets which the profile generates are valid keys for its own scheme. */
function checkFormat(scheme: Scheme, format: SecretFormat): void {
  if (scheme.key === "hex" && format.alphabet !== "hex") {
    throw new ProfileError("secret.alphabet", "must be hex, since signature.key is hex");
  }
  const group = scheme.key === "base64" ? 4 : scheme.key === "hex" ? 2 : 1;
  if (format.length % group !== 0) {
    throw new ProfileError("secret.length", `must be a multiple of ${group}, since signature.key is ${scheme.key}`);
  }
  const minted = readSecret(scheme, mintSecret(scheme, format));
  if ("fault" in minted || minted.bytes.length < format.min_bytes) {
    throw new ProfileError("secret.min_bytes", "is more than a minted secret holds. Raise secret.length");
  }
}

export function compileKeys(scheme: Scheme, format: SecretFormat): (secret?: string) => NewKey {
  if (scheme.key === "key-pair") return keyPair;
  if (scheme.key === "installation") {
    return () => {
      throw invalid("secret", "this profile signs with the installation's key, so its endpoints have no secret.");
    };
  }
  checkFormat(scheme, format);
  return (secret = mintSecret(scheme, format)) => hmacKey(scheme, format, secret);
}
