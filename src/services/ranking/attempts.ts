import { setTimeout as sleep } from "node:timers/promises";
import type { Db } from "../../store/store.js";
import { entryAt, type Ordered } from "../reading/slices.js";
import type { Span } from "../stats/sums.js";

export interface AttemptCounts {
  succeeded: number;
  failed: number;
  dead: number;
}

export interface AttemptsByTenant {
  /** By the tenant's key. */
  counts: Map<number, AttemptCounts>;
  /** Where the counted period starts. It is later than was asked if the period has more than `maxRows`. */
  since: number;
}

/** Fewer than in other reads, because a statement may return a row for each, which the event loop must decode. */
const ROWS_PER_SLICE = 2000;
/** The pause after a slice, for each row that it returned. It leaves most of the event loop's time to delivering. */
const PAUSE_MS_PER_ROW = 0.005;

type Period = Pick<Span, "since" | "until">;

/** The start of the slice that ends at `until`. A slice holds whole minutes. Null if it is the period's last slice. */
async function sliceStart(db: Db, { since, until }: Period, rows: number): Promise<number | null> {
  const newestFirst = db
    .selectFrom("endpoint_stats")
    .select("minute")
    .where("minute", ">=", since)
    .where("minute", "<", until)
    .orderBy("minute", "desc");
  const following = await entryAt(newestFirst as Ordered<{ minute: number }>, rows + 1);
  return following ? following.minute : null;
}

function sumSlice(
  db: Db,
  { since, until }: Period,
): Promise<(AttemptCounts & { tenant: number | null; rows: number })[]> {
  return db
    .selectFrom("endpoint_stats")
    .select((eb) => [
      // A subquery and not a join, for which PostgreSQL might read all endpoints for each slice.
      eb.selectFrom("endpoints").select("tenant_key").whereRef("key", "=", "endpoint_key").as("tenant"),
      eb.fn.sum<number>("succeeded").as("succeeded"),
      eb.fn.sum<number>("failed").as("failed"),
      eb.fn.sum<number>("dead").as("dead"),
      eb.fn.countAll<number>().as("rows"),
    ])
    .where("minute", ">=", since)
    .where("minute", "<", until)
    .groupBy("tenant")
    .execute();
}

/**
 * Adds up `endpoint_stats` for each tenant, from the newest minute backwards. When it stops early, it has therefore
 * counted the same, shorter period for all tenants.
 */
export async function countAttemptsByTenant(db: Db, period: Period, maxRows: number): Promise<AttemptsByTenant> {
  const counts = new Map<number, AttemptCounts>();
  let { until } = period;
  for (let left = maxRows; left > 0 && until > period.since; ) {
    const since = (await sliceStart(db, { ...period, until }, Math.min(left, ROWS_PER_SLICE))) ?? period.since;
    const sums = await sumSlice(db, { since, until });
    for (const { tenant, rows, succeeded, failed, dead } of sums) {
      left -= rows;
      if (tenant === null) continue;
      const sum = counts.get(tenant) ?? { succeeded: 0, failed: 0, dead: 0 };
      counts.set(tenant, { succeeded: sum.succeeded + succeeded, failed: sum.failed + failed, dead: sum.dead + dead });
    }
    until = since;
    await sleep(sums.length * PAUSE_MS_PER_ROW);
  }
  return { counts, since: until };
}
