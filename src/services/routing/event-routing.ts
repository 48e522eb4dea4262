import { type Expression, expressionBuilder, type SqlBool } from "kysely";
import type { Steps } from "../../domain/steps.js";
import type { Context } from "../../runtime/context.js";
import { inSlices } from "../../runtime/slices.js";
import type { EventRouting, RoutingEntry } from "../../schemas/routing.js";
import { inList } from "../../store/in-list.js";
import type { Tables } from "../../store/tables.js";
import type { TenantCaller } from "../auth/caller.js";
import { type EndpointRow, visibleEndpoints } from "../endpoints/rows.js";
import { candidateGroups } from "../endpoints/scan.js";
import { deliveryView, selectDeliveries } from "../logs/delivery-rows.js";
import { findEvent } from "../logs/event-rows.js";
import { explainAtPublishing, HISTORY_COLUMNS } from "./at-publishing.js";
import { applyFilters, applyRules, type JudgedEvent, type Undecided, type Verdict } from "./verdict.js";

const COLUMNS = ["key", "id", "url", "description", "environment", "profile", "events", "filter"] as const;

type Loaded = Pick<EndpointRow, (typeof COLUMNS)[number] | (typeof HISTORY_COLUMNS)[number]>;

/** An endpoint without the text of its rules, which can be a megabyte. */
type Listed = Omit<Loaded, "events" | "filter"> & { hasFilter: boolean; undecided: Undecided };

/**
 * Lists the caller's endpoints, newest first, and applies their rules to the event. Revoked endpoints are kept for ever,
 * so only the newest few are listed, apart from those in `routedKeys`.
 */
async function listEndpoints(
  { store, profiles, settings }: Context,
  caller: TenantCaller,
  event: JudgedEvent,
  routedKeys: number[],
): Promise<{ endpoints: Listed[]; truncated: boolean }> {
  const endpoints: Listed[] = [];
  const routed = new Set(routedKeys);
  let roomForRevoked = settings.limits.routing_revoked_endpoints;

  function wanted(): Expression<SqlBool> {
    const eb = expressionBuilder<Tables, "endpoints">();
    const visible = eb.and({ environment: caller.environment ?? undefined });
    if (roomForRevoked >= 0) return visible;
    return eb.and([visible, eb.or([eb("status", "!=", "revoked"), inList(store, "key", routedKeys)])]);
  }

  function* add(rows: Loaded[]): Steps<void> {
    for (const row of rows) {
      const revoked = row.status === "revoked";
      if (revoked && !routed.has(row.key) && --roomForRevoked < 0) continue;
      // A profile may be removed from the config file once all its endpoints are revoked.
      const profile = profiles.get(row.profile) ?? (revoked ? profiles.get("standard") : undefined);
      const { events: _events, filter, ...rest } = row;
      endpoints.push({ ...rest, hasFilter: filter !== null, undecided: yield* applyRules(row, profile, event) });
    }
  }

  for await (const keys of candidateGroups(store.reader, { tenantKey: caller.tenant.key }, wanted)) {
    const rows = await visibleEndpoints(store.reader, caller)
      .select([...COLUMNS, ...HISTORY_COLUMNS])
      .where("key", "in", keys)
      .where(wanted())
      .orderBy("key", "desc")
      .execute();
    await inSlices(caller.tenant.id, add(rows));
  }
  return { endpoints, truncated: roomForRevoked < 0 };
}

/** Says for each endpoint whether the event went to it, and why. */
export async function explainRouting(context: Context, caller: TenantCaller, id: string): Promise<EventRouting> {
  const db = context.store.reader;
  const stored = await findEvent(db, caller, id);
  const event = { ...stored, test: stored.test === 1, erased: stored.erased_at !== null };
  const rows = await selectDeliveries(db).select("added_at").where("event_seq", "=", stored.seq).execute();
  const deliveries = new Map(rows.map((row) => [row.endpoint_key, row]));
  const { endpoints, truncated } = await listEndpoints(context, caller, event, [...deliveries.keys()]);
  const undecided = endpoints.map((endpoint) => endpoint.undecided);
  const verdicts = await inSlices(caller.tenant.id, applyFilters(undecided, event));

  const data = endpoints.map((endpoint, index): RoutingEntry => {
    const now = verdicts[index] as Verdict;
    const row = deliveries.get(endpoint.key);
    const delivery = row && deliveryView(row);
    return {
      endpoint_id: endpoint.id,
      endpoint_url: endpoint.url,
      endpoint_description: endpoint.description,
      endpoint_status: endpoint.status,
      delivery_id: delivery?.id ?? null,
      delivery_status: delivery?.status ?? null,
      ...explainAtPublishing(endpoint, stored, row, now),
      matches_now: now.reason === "matched" && endpoint.status !== "revoked",
    };
  });
  return { data: data.reverse(), truncated };
}
