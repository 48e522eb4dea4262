import { createHash } from "node:crypto";
import { attributeJson } from "../profiles/attributes.js";
import type { Profile } from "../profiles/profile.js";
import type { RequestSettings } from "./request-settings.js";

/*
 * Requests are not stored. An attempt keeps one number, its request hash, which tells later whether the request can
 * still be rebuilt exactly. The number has 53 bits, the most that JavaScript holds exactly:
 *
 *   24 bits   A tag of 4 bits for each of `REQUEST_PARTS`. A tag that differs names a part that has changed. One change
 *             in 16 leaves its tag as it was, and then goes unnamed.
 *    1 bit    Whether a `traceparent` header was added. Its value is not kept.
 *   28 bits   A hash of all parts, plus the attempt's number and time. A node of an earlier release overwrites an
 *             attempt without touching its hash, and the hash then does not fit the attempt that it is found with.
 *
 * Stored hashes are compared with new ones. A release that builds any request differently must change `FORMAT`.
 */

const FORMAT = "1";

export const REQUEST_PARTS = ["url", "headers", "keys", "select", "profile", "tenant_attributes"] as const;
export type RequestPart = (typeof REQUEST_PARTS)[number];

const TAG_RANGE = 2 ** 4;
const CHECK_RANGE = 2 ** 28;
/* The value of the lowest bit of each field above the check. */
const TRACED_PLACE = CHECK_RANGE;
const TAGS_PLACE = 2 * TRACED_PLACE;

const digestByProfile = new WeakMap<Profile, string>();

function sha256(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

/** The rest of a definition, such as its policy and description, has no effect on the request for a stored event. */
function digestOf(profile: Profile): string {
  let digest = digestByProfile.get(profile);
  if (!digest) {
    const { envelope, normalize_json, headers, attributes, signature, rotation, test } = profile.definition;
    const shaping = [envelope, normalize_json, headers, attributes, signature, rotation.signs_with, test.signature];
    digest = sha256(JSON.stringify(shaping)).toString("hex");
    digestByProfile.set(profile, digest);
  }
  return digest;
}

/** Hashes what all of an endpoint's requests are built from. Keep the result for as long as the settings. */
export function hashSettings({ url, secrets, keys, selectPaths, profile, tenant }: RequestSettings): number {
  const texts: Record<RequestPart, string> = {
    url,
    headers: JSON.stringify([secrets.headers, secrets.credentials]),
    keys: JSON.stringify([keys.current, keys.previous, keys.keyId]),
    select: selectPaths ?? "",
    profile: digestOf(profile),
    tenant_attributes: profile.tenantAttributeNames.map((name) => attributeJson(tenant.attributes, name)).join(),
  };
  const whole = createHash("sha256").update(FORMAT);
  let tags = 0;
  for (const part of REQUEST_PARTS) {
    const partDigest = sha256(texts[part]);
    whole.update(partDigest);
    tags = tags * TAG_RANGE + (partDigest.readUInt8() % TAG_RANGE);
  }
  return tags * TAGS_PLACE + (whole.digest().readUInt32BE() % CHECK_RANGE);
}

/** The request hash of the attempt with this number, which was signed at the time `at`. */
export function hashOfAttempt(settingsHash: number, number: number, at: number, traced: boolean): number {
  const check = settingsHash % CHECK_RANGE;
  return settingsHash - check + (traced ? TRACED_PLACE : 0) + ((check + number + at) % CHECK_RANGE);
}

export function wasTraced(hash: number): boolean {
  return hash % TAGS_PLACE >= TRACED_PLACE;
}

/** The parts that are known to differ between two request hashes. */
export function changedParts(before: number, after: number): RequestPart[] {
  return REQUEST_PARTS.filter((_, index) => {
    const place = TAGS_PLACE * TAG_RANGE ** (REQUEST_PARTS.length - 1 - index);
    return Math.floor(before / place) % TAG_RANGE !== Math.floor(after / place) % TAG_RANGE;
  });
}
