import { createHmac } from "node:crypto";
import { publicKeyOf } from "../../profiles/key-pairs.js";
import { hashNameOf } from "../../profiles/keys.js";
import type { KeyInUse, Profile, StoredKey } from "../../profiles/profile.js";
import type { SigningKeyUse } from "../../schemas/requests.js";
import { PUBLIC_KEY_PREFIX } from "../../sdk/verify/scheme.js";
import { timeOrNull } from "../columns.js";

const FINGERPRINT_DIGITS = 8;

/** An HMAC and not a plain hash, since of a long secret only a form that gives the same HMACs is stored. */
function fingerprint({ scheme }: Profile, key: StoredKey): string {
  const hmac = createHmac(hashNameOf(scheme), Buffer.from(key, "base64"));
  return hmac.update("fingerprint").digest("hex").slice(0, FINGERPRINT_DIGITS);
}

/**
 * Names a key that signed. A fingerprint lets its reader test guesses at a weak secret, as a signature does, so it is
 * shown only to those who may see signatures.
 */
export function signingKeyView(
  profile: Profile,
  { key, until }: KeyInUse,
  { keyId, withFingerprint }: { keyId: string | null; withFingerprint: boolean },
): SigningKeyUse {
  const grace_until = timeOrNull(until);
  if (profile.keySource === "installation") {
    return { kind: "installation", description: "The sender's current signing key", id: keyId, grace_until };
  }
  const named = (noun: string): string =>
    until === null ? `The endpoint's current ${noun}` : `An earlier ${noun} of the endpoint, during its grace period`;
  if (profile.keySource === "key-pair") {
    const id = PUBLIC_KEY_PREFIX + publicKeyOf(key).toString("base64");
    return { kind: "key_pair", description: named("key pair"), id, grace_until };
  }
  const id = withFingerprint ? fingerprint(profile, key) : null;
  return { kind: "secret", description: named("secret"), id, grace_until };
}
