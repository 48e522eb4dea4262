import { formatTime, parseTime } from "../../domain/time.js";
import type { Context } from "../../runtime/context.js";
import { DEFAULT_PAGE_SIZE } from "../../schemas/common.js";
import type { RankedTenant, RankingQuery, TenantRanking } from "../../schemas/ranking.js";
import { inList } from "../../store/in-list.js";
import type { TenantRow } from "../auth/caller.js";
import { ENTRIES_PER_SLICE, ROWS_PER_SLICE } from "../reading/slices.js";
import { DAY, MINUTE } from "../stats/buckets.js";
import { spanOf } from "../stats/sums.js";
import { tenantView } from "../tenants.js";
import { type AttemptCounts, countAttemptsByTenant } from "./attempts.js";
import { type Backlog, countBacklogsByTenant } from "./backlogs.js";

type Figures = Omit<RankedTenant, "tenant">;

/** Counting an entry of an index costs this much less than adding up a row. */
const ENTRIES_PER_ROW = ENTRIES_PER_SLICE / ROWS_PER_SLICE;

function figuresOf(counts: AttemptCounts | undefined, backlog: Backlog | undefined): Figures {
  const { succeeded = 0, failed = 0, dead = 0 } = counts ?? {};
  const waiting = { backlog: backlog?.count ?? 0, backlog_capped: backlog?.capped ?? false };
  return { attempts: succeeded + failed, succeeded, failed, dead, ...waiting };
}

/** The tenants that have the most attempts, failed attempts or pending deliveries, out of all tenants. */
export async function rankTenants({ store, clock, settings }: Context, query: RankingQuery): Promise<TenantRanking> {
  const db = store.reader;
  const { by = "traffic", limit = DEFAULT_PAGE_SIZE } = query;
  const maxRows = settings.limits.ranking_rows;
  const now = clock.now();
  const asked = query.since === undefined ? now - DAY : parseTime(query.since, "since");
  const span = spanOf({ start: Math.floor(Math.max(0, asked) / MINUTE) * MINUTE, length: MINUTE }, now);
  const { counts, since } = await countAttemptsByTenant(db, span, maxRows);
  const backlogs = await countBacklogsByTenant(store, maxRows * ENTRIES_PER_ROW);
  const deleted = await db.selectFrom("tenants").select("key").where("id", "is", null).execute();

  const amounts = new Map<number, number>();
  if (by === "backlog") for (const [key, { count }] of backlogs) amounts.set(key, count);
  else
    for (const [key, { succeeded, failed }] of counts) amounts.set(key, by === "traffic" ? succeeded + failed : failed);
  for (const { key } of deleted) amounts.delete(key);
  const ranked = [...amounts].filter(([, amount]) => amount > 0).sort((a, b) => b[1] - a[1] || a[0] - b[0]);
  const topKeys = ranked.slice(0, limit).map(([key]) => key);
  const rows = await db
    .selectFrom("tenants")
    .selectAll()
    .where(inList(store, "key", topKeys))
    .execute();
  const data = topKeys.flatMap((key) => {
    const row = rows.find((each): each is TenantRow => each.key === key && each.id !== null);
    return row ? { tenant: tenantView(row), ...figuresOf(counts.get(key), backlogs.get(key)) } : [];
  });
  return { data, count: ranked.length, since: formatTime(since), period_capped: since > span.since };
}
