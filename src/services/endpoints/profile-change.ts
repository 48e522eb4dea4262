import { sql } from "kysely";
import { Problem } from "../../domain/problem.js";
import { type Profiles, profileNamed } from "../../profiles/profile.js";
import type { Db } from "../../store/store.js";
import { liveEndpoints } from "./rows.js";

/**
 * Checks that a tenant may change to `tenant.profile`: throws a 409 Problem if the profile of one of its live endpoints
 * does not allow that. `among` limits the check to the endpoints with those keys.
 */
export async function checkEndpointsAllowProfile(
  db: Db,
  profiles: Profiles,
  tenant: { key: number; profile: string },
  among?: number[],
): Promise<void> {
  // The check only needs to know whether there is a `select`, so its paths, which can fill a megabyte, are not loaded.
  const live = liveEndpoints(db, tenant.key)
    .clearSelect()
    .select(["id", "profile", sql<number | null>`octet_length(select_paths)`.as("select_bytes")]);
  for (const { id, profile, select_bytes } of await (among ? live.where("key", "in", among) : live).execute()) {
    try {
      profileNamed(profiles, profile).checkEndpoint({
        tenantProfile: tenant.profile,
        select: select_bytes ? [] : null,
      });
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      throw new Problem(409, "conflict", `Revoke the endpoint ${id} before changing the profile. ${error.message}`);
    }
  }
}
