import { Problem } from "../../domain/problem.js";
import type { NewKey, Profile } from "../../profiles/profile.js";
import type { EndpointSecrets } from "../../secrets/endpoint-secrets.js";
import type { RotationInput } from "../schemas/endpoints.js";

/** Each rotation starts a full grace period for the key that it replaces. */
export function rotateKey(
  profile: Profile,
  before: EndpointSecrets,
  { secret, grace_seconds = profile.defaultGraceSeconds }: RotationInput,
  now: number,
): { secrets: EndpointSecrets; minted: NewKey } {
  if (profile.keySource === "installation") {
    const message = `A ${profile.name} endpoint has no secret to rotate: the installation's key signs for it.`;
    throw new Problem(409, "conflict", message);
  }
  const minted = profile.createKey(secret);
  // Importing the current secret again, as a retried request does, must not push out the key that receivers still use.
  if (minted.key === before.key) return { secrets: before, minted };
  const graceMs = Math.round(grace_seconds * 1000);
  // Where one key signs at a time, the one that receivers rely on is the earlier, until its grace ends.
  const stillSigning =
    profile.definition.rotation.signs_with === "old" && before.previous && before.previous.until > now;
  const replaced = stillSigning ? before.previous?.key : before.key;
  const previous = graceMs > 0 && replaced ? { key: replaced, until: now + graceMs } : null;
  return { secrets: { ...before, key: minted.key, previous }, minted };
}
