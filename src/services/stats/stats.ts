import { sql } from "kysely";
import type { Context } from "../../context.js";
import { SYSTEM_TENANT } from "../../domain/names.js";
import type { Db } from "../../store/store.js";
import type { TenantCaller } from "../caller.js";
import { findEndpoint } from "../endpoints/rows.js";
import { BACKLOG_CAP, backlogOf, backlogView, endpointView, healthView, withState } from "../endpoints/view.js";
import type { EndpointStats, Overview, StatsQuery } from "../schemas/stats.js";
import { chooseBuckets, countsOf, DAY, HOUR, MINUTE, type Sums, seriesOf } from "./buckets.js";

const MOST_FAILING_SHOWN = 50;

export interface Stats {
  ofEndpoint(caller: TenantCaller, endpointId: string, query: StatsQuery): Promise<EndpointStats>;
  overview(query: StatsQuery): Promise<Overview>;
}

/** By each bucket's start, for one endpoint or for all. */
async function sumBuckets(db: Db, since: number, length: number, endpoint_key?: number): Promise<Map<number, Sums>> {
  const rows = await db
    .selectFrom("endpoint_stats")
    .select((eb) => [
      sql<number>`minute - minute % ${sql.lit(length)}`.as("start"),
      eb.fn.sum<number>("succeeded").as("succeeded"),
      eb.fn.sum<number>("failed").as("failed"),
      eb.fn.sum<number>("dead").as("dead"),
      eb.fn.sum<number>("duration_sum_ms").as("duration_sum_ms"),
      eb.fn.max("duration_max_ms").as("duration_max_ms"),
    ])
    .where("minute", ">=", since)
    .where((eb) => eb.and({ endpoint_key }))
    .groupBy("start")
    .execute();
  return new Map(rows.map((row) => [row.start, row]));
}

export function createStats(context: Context): Stats {
  const { clock } = context;
  const db = context.store.reader;

  /** Worst first. The text match only spares reading healthy lanes: `healthView` decides. */
  async function failingKeys(now: number): Promise<number[]> {
    const rows = await db
      .selectFrom("endpoints")
      .innerJoin("lanes", "endpoint_key", "key")
      .select(["key", "status", "health", "health_epoch"])
      .where("status", "in", ["active", "disabled"])
      .where((eb) => eb("status", "=", "disabled").or("health", "not like", '%"failingSince":null%'))
      .execute();
    return rows
      .map((row) => ({ ...row, failures: healthView(row, now).consecutive_failures }))
      .filter((row) => row.status === "disabled" || row.failures > 0)
      .sort((a, b) => b.failures - a.failures || b.key - a.key)
      .map((row) => row.key);
  }

  async function loadEndpoints(keys: number[]): Promise<Overview["failing_endpoints"]> {
    if (keys.length === 0) return [];
    const rows = await withState(db.selectFrom("endpoints").where("key", "in", keys), BACKLOG_CAP.inList).execute();
    rows.sort((a, b) => keys.indexOf(a.key) - keys.indexOf(b.key));
    return rows.map((row) => endpointView(context, row, BACKLOG_CAP.inList));
  }

  return {
    async ofEndpoint(caller, id, query) {
      const now = clock.now();
      const buckets = chooseBuckets(query, now, DAY);
      const { key } = await findEndpoint(db, caller, id);
      const sums = await sumBuckets(db, buckets.start, buckets.length, key);
      const lastDay = await sumBuckets(db, now - DAY - MINUTE + 1, DAY, key);
      const totals = query.since === undefined ? await sumBuckets(db, 0, DAY, key) : sums;
      const { count } = await db
        .selectNoFrom(backlogOf(key, BACKLOG_CAP.inStats).as("count"))
        .executeTakeFirstOrThrow();
      const shown = countsOf(sums.values());
      return {
        totals: countsOf(totals.values()),
        last_24_hours: countsOf(lastDay.values()),
        ...backlogView(count, BACKLOG_CAP.inStats),
        latency: { average_ms: shown.average_duration_ms, max_ms: shown.max_duration_ms },
        ...seriesOf(buckets, sums),
      };
    },

    async overview(query) {
      const now = clock.now();
      const buckets = chooseBuckets(query, now, HOUR);
      const sums = await sumBuckets(db, buckets.start, buckets.length);
      const count = db.fn.countAll<number>().as("count");
      const waiting = db
        .selectFrom("pending")
        .select("event_seq")
        .limit(BACKLOG_CAP.inStats + 1);
      const backlog = await db.selectFrom(waiting.as("waiting")).select(count).executeTakeFirstOrThrow();
      const tenants = await db
        .selectFrom("tenants")
        .select(count)
        .where("id", "!=", SYSTEM_TENANT)
        .executeTakeFirstOrThrow();
      const statuses = await db.selectFrom("endpoints").select(["status", count]).groupBy("status").execute();
      const having = (status: string): number => statuses.find((row) => row.status === status)?.count ?? 0;
      const failing = await failingKeys(now);
      return {
        tenants: tenants.count,
        endpoints: { active: having("active"), paused: having("paused"), disabled: having("disabled") },
        totals: countsOf(sums.values()),
        ...backlogView(backlog.count, BACKLOG_CAP.inStats),
        ...seriesOf(buckets, sums),
        failing_count: failing.length,
        failing_endpoints: await loadEndpoints(failing.slice(0, MOST_FAILING_SHOWN)),
      };
    },
  };
}
