import { invalid } from "../domain/problem.js";
import { decode } from "../sdk/verify/bytes.js";
import { type InstallationKey, publicKeyOf } from "./key-pairs.js";

// Reads a private Ed25519 key in the JWK format (RFC 8037). No error quotes any part of the key.

/** Visible ASCII, since the kid is sent in a header. `.` and `..` could not be named in the URL that withdraws a key. */
const KID_PATTERN = /^(?!\.\.?$)[\x21-\x7e]{1,255}$/;

function keyBytes(member: "d" | "x", value: unknown): Buffer {
  const bytes = typeof value === "string" ? decode(value, "base64url") : undefined;
  if (bytes?.length !== 32) throw invalid(`jwk.${member}`, "must be 32 bytes in base64url.");
  return Buffer.from(bytes);
}

function checkedKid(kid: unknown): string {
  if (kid === undefined) throw invalid("jwk.kid", "is required. Give the id by which receivers know this key.");
  if (typeof kid === "string" && KID_PATTERN.test(kid)) return kid;
  const rule = "must be 1 to 255 visible ASCII characters with no spaces, and not . or ..";
  throw invalid("jwk.kid", `${rule}, since it goes in a header and in URLs.`);
}

/** Throws a 422 Problem that names the member at fault. Other members, such as `use` and `key_ops`, are ignored. */
export function readPrivateJwk(jwk: Record<string, unknown>): InstallationKey {
  if (Array.isArray(jwk.keys)) throw invalid("jwk", "is a JWK set. Give one of its keys.");
  if (jwk.kty !== "OKP") throw invalid("jwk.kty", "must be OKP. Only Ed25519 keys can be imported.");
  if (jwk.crv !== "Ed25519") throw invalid("jwk.crv", "must be Ed25519.");
  if (jwk.d === undefined)
    throw invalid("jwk.d", "is required. This is a public key, and signing needs the private one.");
  const key = keyBytes("d", jwk.d).toString("base64");
  const publicKey = keyBytes("x", jwk.x);
  if (!publicKeyOf(key).equals(publicKey)) throw invalid("jwk.x", "does not match the private key in d.");
  return { key, x: publicKey.toString("base64url"), kid: checkedKid(jwk.kid) };
}
