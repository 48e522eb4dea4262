import { createHmac, createSecretKey, sign } from "node:crypto";
import type { WebhookEvent } from "../domain/event.js";
import type { Scheme } from "../sdk/verify/scheme.js";
import { signatureFormatOf } from "../sdk/verify/signature-format.js";
import { ProfileError } from "./definition.js";
import type { ResolvedDefinition } from "./inherit.js";
import { privateKeyOf } from "./key-pairs.js";
import { hashNameOf } from "./keys.js";
import type {
  AttemptView,
  KeyInGrace,
  KeyInUse,
  PreviousKeys,
  Profile,
  Signer,
  SigningKeys,
  StoredKey,
} from "./profile.js";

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

/** Gives a signature of the same length, in which every byte is zero. */
function asZeros({ encoding }: Scheme, signWith: Sign): Sign {
  return (...text) =>
    Buffer.from(signWith(...text), encoding)
      .fill(0)
      .toString(encoding);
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
): Pick<Profile, "signer" | "signatures" | "presigned" | "signedText" | "keysThatSign"> {
  if (rotation.signs_with === "both" && scheme.key !== "installation" && !scheme.separator) {
    throw new ProfileError(
      "rotation.signs_with",
      "must be old, unless signature.separator makes room for two signatures",
    );
  }
  const signatureFormat = signatureFormatOf(scheme);

  /** The key id header names the current key, so an old installation key never signs. */
  function oldKeys(previous: PreviousKeys | null): KeyInGrace[] {
    return scheme.key === "installation" ? [] : keysInGrace(previous);
  }

  function signingAt<Current, Old extends { until: number }>(
    current: Current,
    old: Old[],
    now: number,
  ): (Current | Old)[] {
    const inGrace = old.filter(({ until }) => now < until);
    return rotation.signs_with === "both" ? [current, ...inGrace] : [inGrace[0] ?? current];
  }

  function signer({ current, previous, keyId }: SigningKeys): Signer {
    const signNew = prepare(scheme, current);
    const currentOnly = [signNew];
    const old = oldKeys(previous).map(({ key, until }) => ({ sign: prepare(scheme, key), until }));
    const graceEndsAt = graceEnd(previous);
    const signersDuringGrace = (now: number): Sign[] => signingAt({ sign: signNew }, old, now).map(({ sign }) => sign);
    const testSigners = test.signature === "zeros" ? [asZeros(scheme, signNew)] : undefined;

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
  }

  function keysThatSign(keys: SigningKeys, event: Pick<WebhookEvent, "test">, now: number): KeyInUse[] {
    if (event.test && test.signature === "zeros") return [];
    return signingAt({ key: keys.current, until: null }, oldKeys(keys.previous), now);
  }

  return {
    signer,
    keysThatSign,
    *signatures(keys, { event, body, now }) {
      const signedFields = signatureFormat.signedFields(event.id, now);
      const text = [signatureFormat.beforeBody(signedFields), body, signatureFormat.afterBody(signedFields)] as const;
      const signing = keysThatSign(keys, event, now);
      if (signing.length === 0) yield asZeros(scheme, prepare(scheme, keys.current))(...text);
      for (const { key } of signing) yield prepare(scheme, key)(...text);
    },
    presigned: (signatures, keyId) => (attempt) => {
      const signedFields = signatureFormat.signedFields(attempt.event.id, attempt.now);
      const headers = signatureFormat.write(signedFields, signatures, keyId);
      addHeaders(headers, attempt);
      return headers;
    },
    signedText(eventId, now, body) {
      const signedFields = signatureFormat.signedFields(eventId, now);
      return signatureFormat.beforeBody(signedFields) + body + signatureFormat.afterBody(signedFields);
    },
  };
}
