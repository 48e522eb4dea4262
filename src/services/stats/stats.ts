import type { Context } from "../../runtime/context.js";
import type { Counts, EndpointStats, StatsQuery } from "../../schemas/stats.js";
import type { TenantCaller } from "../auth/caller.js";
import { countBacklog } from "../endpoints/backlog.js";
import { findEndpointKey } from "../endpoints/rows.js";
import { BACKLOG_CAP, backlogView } from "../endpoints/view.js";
import { chooseBuckets, countsOf, DAY, MINUTE, seriesOf } from "./buckets.js";
import { type Span, spanOf, sumsOfEndpoint } from "./sums.js";
import { readUndelivered } from "./undelivered.js";

const ALL_HISTORY: Span = { since: 0, until: Number.MAX_SAFE_INTEGER, length: Number.MAX_SAFE_INTEGER };

export interface Stats {
  ofEndpoint(caller: TenantCaller, endpointId: string, query: StatsQuery): Promise<EndpointStats>;
  /** The `last_24_hours` of `ofEndpoint`, without the cost of the rest. */
  lastDayOf(caller: TenantCaller, endpointId: string): Promise<Counts>;
}

export function createStats({ store, clock }: Context): Stats {
  const db = store.reader;

  async function lastDay(key: number, now: number): Promise<Counts> {
    const span = spanOf({ start: now - DAY - MINUTE + 1, length: DAY }, now);
    return countsOf((await sumsOfEndpoint(db, key, span)).values());
  }

  return {
    async ofEndpoint(caller, id, query) {
      const now = clock.now();
      const buckets = chooseBuckets(query, now, DAY);
      const key = await findEndpointKey(db, caller, id);
      const sums = await sumsOfEndpoint(db, key, spanOf(buckets, now));
      const last_24_hours = await lastDay(key, now);
      // The totals are read last. An attempt that is recorded between the reads then cannot make a period exceed them.
      const totals = query.since === undefined ? await sumsOfEndpoint(db, key, ALL_HISTORY) : sums;
      const shown = countsOf(sums.values());
      return {
        totals: countsOf(totals.values()),
        last_24_hours,
        ...backlogView(await countBacklog(db, key, BACKLOG_CAP.inStats), BACKLOG_CAP.inStats),
        undelivered: await readUndelivered(store, key),
        latency: { average_ms: shown.average_duration_ms, max_ms: shown.max_duration_ms },
        ...seriesOf(buckets, sums),
      };
    },

    lastDayOf: async (caller, id) => lastDay(await findEndpointKey(db, caller, id), clock.now()),
  };
}
