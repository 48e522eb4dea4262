import { createHmac, createSecretKey, sign } from "node:crypto";
import type { Scheme } from "../sdk/verify/scheme.js";
import { signatureFormatOf } from "../sdk/verify/signature-format.js";
import { ProfileError } from "./definition.js";
import type { ResolvedDefinition } from "./inherit.js";
import { privateKeyOf } from "./key-pairs.js";
import { hashNameOf } from "./keys.js";
import type { AttemptView, KeyInGrace, PreviousKeys, Signer, SigningKeys, StoredKey } from "./profile.js";

type Sign = (before: string, body: Buffer, after: string) => string;

function prepare(scheme: Scheme, stored: StoredKey): Sign {
  const { encoding } = scheme;
  if (scheme.algorithm === "ed25519") {
    const key = privateKeyOf(stored);
    return (before, body, after) => {
      const text = before || after ? Buffer.concat([Buffer.from(before), body, Buffer.from(after)]) : body;
      return sign(null, text, key).toString(encoding);
    };
  }
  const hash = hashNameOf(scheme);
  const key = createSecretKey(stored, "base64");
  return (before, body, after) => {
    const hmac = createHmac(hash, key);
    if (before) hmac.update(before);
    hmac.update(body);
    if (after) hmac.update(after);
    return hmac.digest(encoding);
  };
}

/** The old keys, newest first, including any whose grace period has ended. */
export function keysInGrace(previous: PreviousKeys | null): KeyInGrace[] {
  return previous ? [{ key: previous.key, until: previous.until }, ...(previous.earlier ?? [])] : [];
}

/** When the last of the old keys stops signing, or 0 if there is none. */
export function graceEnd(previous: PreviousKeys | null): number {
  return Math.max(0, ...keysInGrace(previous).map(({ until }) => until));
}

/**
 * During a rotation's grace period, a profile with `signs_with: both` sends a signature for the new key and for each
 * old one. With `signs_with: old` there is one signature, from the newest old key that is still in its grace period.
 */
export function compileSigner(
  scheme: Scheme,
  { rotation, test }: ResolvedDefinition,
  addHeaders: (headers: string[], attempt: AttemptView) => void,
): (keys: SigningKeys) => Signer {
  if (rotation.signs_with === "both" && scheme.key !== "installation" && !scheme.separator) {
    throw new ProfileError(
      "rotation.signs_with",
      "must be old, unless signature.separator makes room for two signatures",
    );
  }
  const signatureFormat = signatureFormatOf(scheme);

  return ({ current, previous, keyId }) => {
    const signNew = prepare(scheme, current);
    const currentOnly = [signNew];
    // The key id header names the current key, so an old installation key never signs.
    const oldKeys = scheme.key === "installation" ? [] : keysInGrace(previous);
    const old = oldKeys.map(({ key, until }) => ({ sign: prepare(scheme, key), until }));
    const graceEndsAt = graceEnd(previous);
    function signersDuringGrace(now: number): Sign[] {
      const signing = old.filter(({ until }) => now < until).map(({ sign }) => sign);
      return rotation.signs_with === "both" ? [signNew, ...signing] : [signing[0] ?? signNew];
    }
    const zeros: Sign = (...text) =>
      Buffer.from(signNew(...text), scheme.encoding)
        .fill(0)
        .toString(scheme.encoding);
    const testSigners = test.signature === "zeros" ? [zeros] : undefined;

    return (attempt) => {
      const { event, body, now } = attempt;
      const signedFields = signatureFormat.signedFields(event.id, now);
      const before = signatureFormat.beforeBody(signedFields);
      const after = signatureFormat.afterBody(signedFields);
      const signers = (event.test && testSigners) || (now < graceEndsAt ? signersDuringGrace(now) : currentOnly);
      const signatures = signers.map((signWith) => signWith(before, body, after));
      const headers = signatureFormat.write(signedFields, signatures, keyId);
      addHeaders(headers, attempt);
      return headers;
    };
  };
}
