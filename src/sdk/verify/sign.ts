import type { ProfileChoice } from "./built-in-schemes.js";
import { type Bytes, concat, encode, utf8 } from "./bytes.js";
import type { JwkSet } from "./jwks.js";
import { readPrivateKey, readSecret, seedToPkcs8 } from "./key-text.js";
import { type RawBody, toBytes } from "./raw-body.js";
import { resolveScheme } from "./resolve-scheme.js";
import { PRIVATE_KEY_PREFIX, PUBLIC_KEY_PREFIX, type Scheme } from "./scheme.js";
import { signatureFormatOf } from "./signature-format.js";
import { ED25519, hmacWith, type KeyOption, readKeys } from "./web-keys.js";

export interface SignOptions {
  /** Default `standard`. */
  profile?: ProfileChoice;
  /**
   * The HMAC secret. Several secrets give several signatures, as during a rotation, if the format has room for them.
   */
  secret?: KeyOption;
  /** `whsk_…`, for profiles that sign with Ed25519. */
  privateKey?: KeyOption;
  /** For profiles that sign with the installation's key. */
  keyId?: string;
  /** For formats with an id header. Default: a random one. */
  id?: string;
  /** Unix seconds. Default: now. */
  timestamp?: number;
}

export interface TestKeyPair {
  privateKey: string;
  publicKey: string;
  keyId: string;
  jwks: JwkSet;
}

function signers(scheme: Scheme, options: SignOptions): ((text: Bytes) => Promise<Uint8Array>)[] {
  if (scheme.algorithm !== "ed25519") {
    const keys = readKeys("secret", options.secret, (text) => readSecret(scheme, text));
    return keys.map((key) => hmacWith(scheme.algorithm, key));
  }
  if (scheme.key_id_header && !options.keyId) throw new TypeError("keyId is required for this profile.");
  return readKeys("privateKey", options.privateKey, readPrivateKey).map((seed) => async (text) => {
    const key = await crypto.subtle.importKey("pkcs8", seedToPkcs8(seed), ED25519, false, ["sign"]);
    return new Uint8Array(await crypto.subtle.sign(ED25519, key, text));
  });
}

/** For a receiver's own tests: signs a body, and returns the headers to send with it. Their names are in lower case. */
export async function sign(body: RawBody, options: SignOptions): Promise<Record<string, string>> {
  const bytes = toBytes(body);
  if ("ok" in bytes) throw new TypeError("body must be a string or bytes. Pass JSON.stringify(event), and send that.");
  const scheme = resolveScheme(options.profile);
  const keys = signers(scheme, options);
  if (keys.length > 1 && !scheme.separator) throw new TypeError("This profile sends one signature: give one key.");
  const signatureFormat = signatureFormatOf(scheme);
  const now = options.timestamp === undefined ? Date.now() : Math.round(options.timestamp * 1000);
  const signedFields = signatureFormat.signedFields(options.id ?? `evt_${crypto.randomUUID()}`, now);
  const text = concat([
    utf8(signatureFormat.beforeBody(signedFields)),
    bytes,
    utf8(signatureFormat.afterBody(signedFields)),
  ]);
  const signatures = await Promise.all(keys.map(async (signWith) => encode(await signWith(text), scheme.encoding)));
  const list = signatureFormat.write(signedFields, signatures, options.keyId ?? null);
  const headers: Record<string, string> = { "content-type": "application/json" };
  for (let at = 0; at < list.length; at += 2) headers[String(list[at]).toLowerCase()] = String(list[at + 1]);
  return headers;
}

/**
 * For a receiver's own tests: makes an Ed25519 key pair. Spread the result into the options of `sign` and the verifier.
 */
export async function generateKeyPair(): Promise<TestKeyPair> {
  const seed = crypto.getRandomValues(new Uint8Array(32));
  const key = await crypto.subtle.importKey("pkcs8", seedToPkcs8(seed), ED25519, true, ["sign"]);
  const { x = "" } = await crypto.subtle.exportKey("jwk", key);
  const keyId = `key_${crypto.randomUUID()}`;
  return {
    privateKey: PRIVATE_KEY_PREFIX + encode(seed, "base64"),
    publicKey: `${PUBLIC_KEY_PREFIX}${x.replaceAll("-", "+").replaceAll("_", "/")}=`,
    keyId,
    jwks: { keys: [{ kty: "OKP", crv: "Ed25519", x, kid: keyId }] },
  };
}
