import { expressionBuilder, type RawBuilder, sql } from "kysely";
import { currentHealth } from "../../domain/health.js";
import { formatTime } from "../../domain/time.js";
import { graceEnd } from "../../profiles/signer.js";
import type { Context } from "../../runtime/context.js";
import type { Endpoint, EndpointHealth } from "../../schemas/endpoints.js";
import { openEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import type { Tables } from "../../store/tables.js";
import { rawOrNull, timeOrNull } from "../columns.js";
import { firstRows } from "../reading/slices.js";
import type { Selection } from "../selection.js";
import { maskedUrl } from "./address.js";
import { type EndpointRow, policyOf } from "./rows.js";

/* Builds the API's `Endpoint` from database rows. */

/**
 * Where counting a backlog stops: in a list of endpoints, for a single endpoint, and in statistics. Counting reads a
 * row for each pending delivery.
 */
export const BACKLOG_CAP = { inList: 1000, alone: 100_000, inStats: 1_000_000 };

export type EndpointState = EndpointRow & { tenant: string | null; health: string | null; backlog: number };

/**
 * A subquery that counts an endpoint's pending deliveries up to `cap + 1`. The ORDER BY makes PostgreSQL use the index
 * even when one endpoint has most of the table's rows.
 */
function backlogOf(endpointKey: RawBuilder<number>, cap: number): RawBuilder<number> {
  const waiting = expressionBuilder<Tables, never>()
    .selectFrom("pending")
    .select("event_seq")
    .where("endpoint_key", "=", endpointKey)
    .orderBy("event_seq");
  return sql`(select count(*) from ${firstRows(waiting, sql`d.event_seq`, cap + 1)} as waiting)`;
}

export function backlogView(count: number, cap: number): Pick<Endpoint, "backlog" | "backlog_capped"> {
  return { backlog: Math.min(count, cap), backlog_capped: count > cap };
}

/** Selects whole endpoint rows, with the tenant's id, the health, and the backlog counted up to `cap + 1`. */
export function withState(
  endpoints: Selection<"endpoints", object>,
  cap: number,
): Selection<"endpoints", EndpointState> {
  return endpoints
    .selectAll()
    .select((eb) => [
      eb.selectFrom("tenants").select("tenants.id").whereRef("tenants.key", "=", "tenant_key").as("tenant"),
      eb.selectFrom("lanes").select("health").whereRef("endpoint_key", "=", "endpoints.key").as("health"),
      backlogOf(sql.ref("endpoints.key"), cap).as("backlog"),
    ]);
}

export function healthView(row: Pick<EndpointState, "health" | "health_epoch">, now: number): EndpointHealth {
  const health = currentHealth(JSON.parse(row.health ?? "null"), row.health_epoch);
  const failing = health.consecutiveFailures > 0 ? "failing" : "healthy";
  return {
    state: health.probeAt === null ? failing : "breaker_open",
    consecutive_failures: health.consecutiveFailures,
    failing_since: timeOrNull(health.failingSince),
    next_probe_at: timeOrNull(health.probeAt),
    retry_after: timeIfFuture(health.notBefore, now),
  };
}

export function timeIfFuture(time: number | null | undefined, now: number): string | null {
  return time && time > now ? formatTime(time) : null;
}

export function endpointView(
  context: Pick<Context, "sealer" | "profiles" | "clock">,
  row: EndpointState,
  cap: number,
): Endpoint {
  const now = context.clock.now();
  const secrets = openEndpointSecrets(context.sealer, row);
  return {
    id: row.id,
    tenant: row.tenant ?? "",
    url: maskedUrl(row.url, secrets.credentials),
    description: row.description,
    events: JSON.parse(row.events),
    environment: row.environment,
    profile: row.profile,
    header_names: secrets.headers.map(([name]) => name),
    filter: rawOrNull(row.filter),
    select: JSON.parse(row.select_paths ?? "null"),
    policy: policyOf(context.profiles, row),
    status: row.status,
    disabled_reason: row.disabled_reason,
    status_changed_at: formatTime(row.status_at),
    health: healthView(row, now),
    ...backlogView(row.backlog, cap),
    public_key: row.public_key,
    grace_until: timeIfFuture(graceEnd(secrets.previous), now),
    created_at: formatTime(row.created_at),
    updated_at: formatTime(row.updated_at),
  };
}
