import { Problem } from "../../domain/problem.js";
import { formatTime } from "../../domain/time.js";
import type { NewKey, PreviousKeys, Profile, StoredKey } from "../../profiles/profile.js";
import { keysInGrace } from "../../profiles/signer.js";
import type { RotationInput } from "../../schemas/endpoints.js";
import type { EndpointSecrets } from "../../secrets/endpoint-secrets.js";
import { newKey } from "./new-key.js";

/** Nine old keys and the current one make ten signatures, the most that `hookwright/verify` accepts in one header. */
const MAX_KEYS_IN_GRACE = 9;

interface Grace {
  previous: PreviousKeys | null;
  /** Set when an old key stops signing earlier than its receiver may expect. */
  warning?: string;
}

/**
 * For formats that carry several signatures. Each old key keeps signing beside the new one until its own grace period
 * ends.
 */
function keepAllOldKeys({ key, previous }: EndpointSecrets, next: StoredKey, until: number, now: number): Grace {
  if (key === null) return { previous: null };
  const older = keysInGrace(previous).filter((old) => old.until > now && old.key !== next);
  const earlier = older.slice(0, MAX_KEYS_IN_GRACE - 1);
  const kept = { key, until, ...(earlier.length > 0 && { earlier }) };
  const dropped = older[earlier.length];
  if (!dropped) return { previous: kept };
  const warning =
    `At most ${MAX_KEYS_IN_GRACE} old keys sign at a time. The oldest, whose grace period ran until ` +
    `${formatTime(dropped.until)}, has stopped signing now.`;
  return { previous: kept, warning };
}

/**
 * For formats that carry one signature, where the old key signs until the grace period ends. If a grace period is
 * already running, receivers still rely on the key from before that rotation, so that key gets the new period.
 */
function keepSigningKey({ key, previous }: EndpointSecrets, until: number, now: number): Grace {
  if (key === null) return { previous: null };
  if (!previous || previous.until <= now || previous.key === key) return { previous: { key, until } };
  const warning =
    "This format has room for one signature, and a grace period was already running. The key that is signing goes on " +
    `until ${formatTime(until)}, and then the new one takes over. The key from the last rotation will never sign.`;
  return { previous: { key: previous.key, until }, warning };
}

/**
 * Replaces an endpoint's signing key, and starts a grace period in which the old key still signs. With a grace period
 * of 0, every old key stops at once.
 */
export function rotateKey(
  profile: Profile,
  before: EndpointSecrets,
  { grace_seconds = profile.defaultGraceSeconds, ...given }: RotationInput,
  now: number,
): { secrets: EndpointSecrets; minted: NewKey; warning?: string } {
  if (profile.keySource === "installation") {
    const message = `A ${profile.name} endpoint has no secret to rotate: the installation's key signs for it.`;
    throw new Problem(409, "conflict", message);
  }
  const minted = newKey(profile, given);
  // Importing the current secret again, as a retried request does, must not push out the key that receivers still use.
  if (minted.key === before.key) return { secrets: before, minted };
  const until = now + Math.round(grace_seconds * 1000);
  if (until <= now) return { secrets: { ...before, key: minted.key, previous: null }, minted };
  const { previous, warning } =
    profile.definition.rotation.signs_with === "both"
      ? keepAllOldKeys(before, minted.key, until, now)
      : keepSigningKey(before, until, now);
  return { secrets: { ...before, key: minted.key, previous }, minted, warning };
}
