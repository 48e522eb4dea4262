import { applyPolicy } from "../../domain/policy.js";
import type { Context } from "../../runtime/context.js";
import { wakeLanes } from "../../store/changes.js";

/**
 * Wakes those of these disabled endpoints that have `hold_seconds`, and whose lane no node holds or is due to claim. A
 * lane is normally released with the time of its next expiry. It has none if the limit came later, with a change to the
 * profile or a new release.
 */
export async function wakeForgottenHolds(
  { store, profiles }: Pick<Context, "store" | "profiles">,
  endpointKeys: number[],
): Promise<void> {
  if (endpointKeys.length === 0) return;
  const rows = await store.db
    .selectFrom("endpoints")
    .innerJoin("lanes", "lanes.endpoint_key", "endpoints.key")
    .select(["key", "profile", "policy"])
    .where("key", "in", endpointKeys)
    .where("holder", "is", null)
    .where("due_at", "is", null)
    .execute();
  const limited = rows.filter((row) => {
    const profile = profiles.get(row.profile);
    return profile && applyPolicy(profile.policy, JSON.parse(row.policy)).hold_seconds !== null;
  });
  await wakeLanes(
    store.db,
    limited.map((row) => row.key),
  );
}
