import { sql } from "kysely";
import { Problem } from "../../domain/problem.js";
import { type Profiles, profileNamed } from "../../profiles/profile.js";
import type { Db } from "../../store/store.js";
import { liveEndpoints } from "./rows.js";

/** Throws a 409 Problem if a live endpoint cannot belong to a tenant of that profile. `among` narrows them by key. */
export async function checkEndpointsFit(
  db: Db,
  profiles: Profiles,
  tenant: { key: number; profile: string },
  among?: number[],
): Promise<void> {
  // Only whether there is a `select` matters, and its paths can fill a megabyte.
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
