import { SYSTEM_TENANT } from "../../domain/names.js";
import type { Context } from "../../runtime/context.js";
import type { Overview, StatsQuery } from "../../schemas/stats.js";
import { countWholeBacklog } from "../endpoints/backlog.js";
import { countEndpointsByStatus, STORED_AS_FAILING } from "../endpoints/counts.js";
import { BACKLOG_CAP, backlogView, endpointView, healthView, withState } from "../endpoints/view.js";
import { readFirstRun } from "../first-run.js";
import { chooseBuckets, countsOf, HOUR, seriesOf } from "./buckets.js";
import { spanOf, sumsOfAll } from "./sums.js";

const MAX_FAILING_SHOWN = 50;

/** The operator's view of all tenants at once. */
export function createOverview(context: Context): (query: StatsQuery) => Promise<Overview> {
  const db = context.store.reader;

  /**
   * The keys of the disabled and failing endpoints, by most consecutive failures. The SQL condition only avoids loading
   * healthy lanes; `healthView` decides which are failing.
   */
  async function failingKeys(now: number): Promise<number[]> {
    const rows = await db
      .selectFrom("endpoints")
      .innerJoin("lanes", "endpoint_key", "key")
      .select(["key", "status", "health", "health_epoch"])
      .where("status", "in", ["active", "disabled"])
      .where((eb) => eb("status", "=", "disabled").or(STORED_AS_FAILING))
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

  async function countSources(): Promise<number> {
    const stored = await db.selectFrom("sources").select("name").execute();
    return new Set([...Object.keys(context.settings.sources), ...stored.map(({ name }) => name)]).size;
  }

  return async (query) => {
    const now = context.clock.now();
    const buckets = chooseBuckets(query, now, HOUR);
    const sums = await sumsOfAll(db, spanOf(buckets, now));
    const backlog = await countWholeBacklog(db, BACKLOG_CAP.inStats);
    const tenants = await db
      .selectFrom("tenants")
      .select(db.fn.countAll<number>().as("count"))
      .where("id", "!=", SYSTEM_TENANT)
      .executeTakeFirstOrThrow();
    const { active, paused, disabled } = await countEndpointsByStatus(db);
    const failing = await failingKeys(now);
    return {
      tenants: tenants.count,
      endpoints: { active, paused, disabled },
      totals: countsOf(sums.values()),
      ...backlogView(backlog, BACKLOG_CAP.inStats),
      ...seriesOf(buckets, sums),
      failing_count: failing.length,
      failing_endpoints: await loadEndpoints(failing.slice(0, MAX_FAILING_SHOWN)),
      sources: await countSources(),
      first_run: await readFirstRun(context),
    };
  };
}
