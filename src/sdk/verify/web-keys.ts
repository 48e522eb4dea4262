import type { Bytes } from "./bytes.js";
import { equalInConstantTime } from "./bytes.js";
import type { ParsedKey } from "./key-text.js";
import type { Algorithm } from "./scheme.js";

// Signs and checks signatures with Web Crypto.

/** Whether any of the signatures is valid for the text, under one key. */
export type SignatureCheck = (text: Bytes, signatures: readonly Bytes[]) => Promise<boolean>;

/**
 * One key, or several during a rotation. Unset ones are ignored, so `[env.NEW, env.OLD]` still works once `OLD` is
 * gone.
 */
export type KeyOption = string | undefined | readonly (string | undefined)[];

export const ED25519 = { name: "Ed25519" };

export const SIGNATURE_BYTES: Record<Algorithm, number> = {
  "hmac-sha1": 20,
  "hmac-sha256": 32,
  "hmac-sha512": 64,
  ed25519: 64,
};

/** Parses each key of an option. Throws a TypeError that names the option if a key is invalid or there is none. */
export function readKeys(option: string, given: KeyOption, read: (text: string) => ParsedKey): Bytes[] {
  const keys = [given].flat().flatMap((text, index) => {
    if (text === undefined || text === null || text === "") return [];
    const reading = typeof text === "string" ? read(text) : { fault: "must be a string" };
    if ("bytes" in reading) return [reading.bytes];
    throw new TypeError(`${Array.isArray(given) ? `${option}[${index}]` : option} ${reading.fault}.`);
  });
  if (keys.length > 0) return keys;
  throw new TypeError(`${option} is required for this profile. If it comes from the environment, that is not set.`);
}

/** Defers a key's import to its first use, because some runtimes allow nothing asynchronous while a module loads. */
function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

export function hmacWith(algorithm: Algorithm, bytes: Bytes): (text: Bytes) => Promise<Uint8Array> {
  const hash = algorithm.replace("hmac-sha", "SHA-");
  const key = once(() => crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash }, false, ["sign"]));
  return async (text) => new Uint8Array(await crypto.subtle.sign("HMAC", await key(), text));
}

export function hmacCheck(algorithm: Algorithm, bytes: Bytes): SignatureCheck {
  const hmac = hmacWith(algorithm, bytes);
  return async (text, signatures) => {
    const expected = await hmac(text);
    return signatures.some((signature) => equalInConstantTime(signature, expected));
  };
}

export function ed25519Check(publicKey: Bytes): SignatureCheck {
  const key = once(() => crypto.subtle.importKey("raw", publicKey, ED25519, false, ["verify"]));
  return async (text, signatures) => {
    for (const signature of signatures) {
      // Some profiles' test events have an all-zero signature, which a degenerate public key would accept.
      if (signature.every((byte) => byte === 0)) continue;
      if (await crypto.subtle.verify(ED25519, await key(), signature, text)) return true;
    }
    return false;
  };
}
