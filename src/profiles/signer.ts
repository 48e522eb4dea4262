import { createHmac, createSecretKey, sign } from "node:crypto";
import type { Scheme } from "../sdk/verify/scheme.js";
import { layoutOf } from "../sdk/verify/signature-format.js";
import { ProfileError } from "./definition.js";
import type { WholeDefinition } from "./inherit.js";
import { privateKeyOf } from "./key-pairs.js";
import { hashOf } from "./keys.js";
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
  const hash = hashOf(scheme);
  const key = createSecretKey(stored, "base64");
  return (before, body, after) => {
    const hmac = createHmac(hash, key);
    if (before) hmac.update(before);
    hmac.update(body);
    if (after) hmac.update(after);
    return hmac.digest(encoding);
  };
}

/** Newest first, including any whose period has ended. */
export function keysInGrace(previous: PreviousKeys | null): KeyInGrace[] {
  return previous ? [{ key: previous.key, until: previous.until }, ...(previous.earlier ?? [])] : [];
}

/** When the last of the old keys stops signing, or 0 if there is none. */
export function graceEnd(previous: PreviousKeys | null): number {
  return Math.max(0, ...keysInGrace(previous).map(({ until }) => until));
}

export function compileSigner(
  scheme: Scheme,
  { rotation, test }: WholeDefinition,
  addHeaders: (headers: string[], attempt: AttemptView) => void,
): (keys: SigningKeys) => Signer {
  if (rotation.signs_with === "both" && scheme.key !== "installation" && !scheme.separator) {
    throw new ProfileError(
      "rotation.signs_with",
      "must be old, unless signature.separator makes room for two signatures",
    );
  }
  const layout = layoutOf(scheme);

  return ({ current, previous, keyId }) => {
    const signNew = prepare(scheme, current);
    const settled = [signNew];
    // The key id names the current key, so the installation's old key never signs.
    const oldKeys = scheme.key === "installation" ? [] : keysInGrace(previous);
    const old = oldKeys.map(({ key, until }) => ({ sign: prepare(scheme, key), until }));
    const settledAt = graceEnd(previous);
    function inGrace(now: number): Sign[] {
      const signing = old.filter(({ until }) => now < until).map(({ sign }) => sign);
      return rotation.signs_with === "both" ? [signNew, ...signing] : [signing[0] ?? signNew];
    }
    const zeros: Sign = (...text) =>
      Buffer.from(signNew(...text), scheme.encoding)
        .fill(0)
        .toString(scheme.encoding);
    const ofTests = test.signature === "zeros" ? [zeros] : undefined;

    return (attempt) => {
      const { event, body, now } = attempt;
      const stamp = layout.stamp(event.id, now);
      const before = layout.beforeBody(stamp);
      const after = layout.afterBody(stamp);
      const signers = (event.test && ofTests) || (now < settledAt ? inGrace(now) : settled);
      const signatures = signers.map((signWith) => signWith(before, body, after));
      const headers = layout.write(stamp, signatures, keyId);
      addHeaders(headers, attempt);
      return headers;
    };
  };
}
