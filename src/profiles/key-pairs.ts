import { createHash, createPrivateKey, createPublicKey, type KeyObject, randomBytes } from "node:crypto";
import { seedToPkcs8 } from "../sdk/verify/key-text.js";
import type { StoredKey } from "./profile.js";

// Ed25519 keys. Only the 32-byte seed is stored, and both halves of the pair are derived from it.

export interface InstallationKey {
  /** The private seed. Encrypt it with the sealer before storing it. */
  key: StoredKey;
  /** The public key in base64url, as in a JWK. */
  x: string;
  /** `key_` and the start of the public key's hash: safe in a header, a URL and a command line. */
  kid: string;
}

export interface PublicJwk {
  kty: "OKP";
  crv: "Ed25519";
  x: string;
  kid: string;
  use: "sig";
  alg: "EdDSA";
}

export function privateKeyOf(key: StoredKey): KeyObject {
  const der = Buffer.from(seedToPkcs8(Buffer.from(key, "base64")));
  return createPrivateKey({ key: der, format: "der", type: "pkcs8" });
}

export function publicKeyOf(key: StoredKey): Buffer {
  return createPublicKey(privateKeyOf(key)).export({ format: "der", type: "spki" }).subarray(-32);
}

export function mintSeed(): StoredKey {
  return randomBytes(32).toString("base64");
}

export function mintInstallationKey(): InstallationKey {
  const key = mintSeed();
  const publicKey = publicKeyOf(key);
  const kid = `key_${createHash("sha256").update(publicKey).digest("hex").slice(0, 24)}`;
  return { key, x: publicKey.toString("base64url"), kid };
}

/** One entry of the JWK set. */
export function publicJwk({ x, kid }: Pick<InstallationKey, "x" | "kid">): PublicJwk {
  return { kty: "OKP", crv: "Ed25519", x, kid, use: "sig", alg: "EdDSA" };
}
