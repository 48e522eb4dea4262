import { sql } from "kysely";
import { applyPolicy, type Policy } from "../../domain/policy.js";
import { notFound, Problem } from "../../domain/problem.js";
import { type Profiles, profileNamed } from "../../profiles/profile.js";
import { sealEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import type { Sealer } from "../../secrets/sealer.js";
import type { Db } from "../../store/store.js";
import type { Row } from "../../store/tables.js";
import type { TenantCaller } from "../auth/caller.js";
import type { Selection } from "../selection.js";
import { rulesUnchanged } from "./routing-marks.js";

export type EndpointRow = Row<"endpoints">;

/** A tenant's endpoints that are not revoked. Paused and disabled ones count as live. */
export function liveEndpoints(db: Db, tenantKey: number): Selection<"endpoints", EndpointRow> {
  return db.selectFrom("endpoints").selectAll().where("tenant_key", "=", tenantKey).where("status", "!=", "revoked");
}

/**
 * The endpoints in the caller's tenant and environment. Start a query for a caller from here, so it can see no other.
 */
export function visibleEndpoints(db: Db, caller: TenantCaller): Selection<"endpoints", object> {
  const all = db.selectFrom("endpoints").where("tenant_key", "=", caller.tenant.key);
  return caller.environment === null ? all : all.where("environment", "=", caller.environment);
}

export function noSuchEndpoint(): Problem {
  return notFound("The endpoint");
}

export function findEndpoint(db: Db, caller: TenantCaller, id: string): Promise<EndpointRow> {
  return visibleEndpoints(db, caller).selectAll().where("id", "=", id).executeTakeFirstOrThrow(noSuchEndpoint);
}

/** Like `findEndpoint`, but returns only the key, and so avoids loading a filter that may be large. */
export async function findEndpointKey(db: Db, caller: TenantCaller, id: string): Promise<number> {
  const named = visibleEndpoints(db, caller).select("key").where("id", "=", id);
  return (await named.executeTakeFirstOrThrow(noSuchEndpoint)).key;
}

export function endpointRevoked(): Problem {
  return new Problem(409, "endpoint_revoked", "The endpoint is revoked, which cannot be undone. Create a new one.");
}

export async function findLiveEndpoint(db: Db, caller: TenantCaller, id: string): Promise<EndpointRow> {
  const endpoint = await findEndpoint(db, caller, id);
  if (endpoint.status === "revoked") throw endpointRevoked();
  return endpoint;
}

export function policyOf(profiles: Profiles, endpoint: Pick<EndpointRow, "profile" | "policy">): Policy {
  // A profile may be removed from the config file once all its endpoints are revoked, and those must stay readable.
  const profile = profiles.get(endpoint.profile) ?? profileNamed(profiles, "standard");
  return applyPolicy(profile.policy, JSON.parse(endpoint.policy));
}

const REVOKED_PER_STATEMENT = 200;

/** Marks endpoints as revoked and erases their secrets. `also` holds other columns to set in the same statement. */
export async function markRevoked(
  tx: Db,
  sealer: Sealer,
  endpoints: Pick<EndpointRow, "key" | "id">[],
  now: number,
  also: Partial<EndpointRow> = {},
): Promise<void> {
  const none = { key: null, previous: null, headers: [], credentials: null };
  for (let start = 0; start < endpoints.length; start += REVOKED_PER_STATEMENT) {
    const some = endpoints.slice(start, start + REVOKED_PER_STATEMENT);
    // A sealed value is bound to its endpoint's id, so even the empty secrets are sealed separately for each endpoint.
    const cases = some.map(({ key, id }) => sql`WHEN ${key} THEN ${sealEndpointSecrets(sealer, id, none)}`);
    const secrets = sql<string>`CASE ${sql.ref("key")} ${sql.join(cases, sql` `)} END`;
    await tx
      .updateTable("endpoints")
      .set({ ...also, status: "revoked", disabled_reason: null, status_at: now, ...rulesUnchanged(now), secrets })
      .where(
        "key",
        "in",
        some.map(({ key }) => key),
      )
      .execute();
  }
}
