import { sql } from "kysely";
import { BUILT_IN } from "../profiles/built-in.js";
import type { Profile } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import type { ProfileSummary } from "../schemas/installation.js";
import type { Principal } from "./auth/caller.js";
import { scanEndpoints } from "./endpoints/scan.js";

/**
 * A credential that is bound to a tenant sees the built-in profiles and those that the tenant uses. Other custom
 * profiles are hidden, because they may have been made for another customer.
 */
export async function visibleProfiles({ store, profiles }: Context, { boundTo }: Principal): Promise<Profile[]> {
  const all = [...profiles.values()];
  if (!boundTo) return all;
  const db = store.reader;
  const tenant = await db.selectFrom("tenants").select("profile").where("key", "=", boundTo.key).executeTakeFirst();
  const used = new Set([tenant?.profile]);
  for await (const slice of scanEndpoints(db, { tenantKey: boundTo.key }, () => sql.ref<string>("profile"))) {
    for (const { value } of slice) used.add(value);
  }
  return all.filter(({ name }) => Object.hasOwn(BUILT_IN, name) || used.has(name));
}

export function describeProfiles(profiles: Profile[]): ProfileSummary[] {
  return profiles.map((profile) => ({
    name: profile.name,
    description: profile.description,
    verify_as: profile.verifyAs,
    scheme: profile.scheme,
    envelope: profile.definition.envelope,
    key_source: profile.keySource === "key-pair" ? "key_pair" : profile.keySource,
    header_names: [...profile.headerNames],
    default_grace_seconds: profile.defaultGraceSeconds,
    test_requires_active: profile.test.requiresActive,
    test_signature: profile.test.signature,
    policy: profile.policy,
  }));
}
