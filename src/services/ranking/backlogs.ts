import { inList } from "../../store/in-list.js";
import type { Store } from "../../store/store.js";
import { countBacklog } from "../endpoints/backlog.js";
import { BACKLOG_CAP } from "../endpoints/view.js";
import { ENTRIES_PER_SLICE, sliceLimit } from "../reading/slices.js";
import type { Selection } from "../selection.js";

/*
 * Counts the pending deliveries of every endpoint, in rounds. The first round counts up to 10 for each. Each later one
 * counts ten times as far, but only for the endpoints that had more. So when counting must stop, all the large backlogs
 * have been counted equally far, and one huge backlog cannot hide the others.
 */

export interface Backlog {
  count: number;
  /** Whether there are more than `count`. */
  capped: boolean;
}

/** `count` is at most one more than the round's cap. */
interface Counted {
  key: number;
  tenant_key: number;
  count: number;
}

const FIRST_CAP = 10;
const GROWTH = 10;

function selectCounts({ reader }: Store, cap: number): Selection<"endpoints", Counted> {
  return reader
    .selectFrom("endpoints")
    .select((eb) => {
      const pending = eb
        .selectFrom("pending")
        .select("event_seq")
        .whereRef("endpoint_key", "=", "endpoints.key")
        .orderBy("event_seq")
        .limit(sliceLimit(cap + 1));
      return ["key", "tenant_key", eb.selectFrom(pending.as("slice")).select(eb.fn.countAll().as("count")).as("count")];
    })
    .$castTo<Counted>();
}

/** The endpoints that have pending deliveries. */
async function firstRound(store: Store): Promise<Counted[]> {
  const size = Math.floor(ENTRIES_PER_SLICE / (FIRST_CAP + 1));
  const waiting: Counted[] = [];
  for (let after = 0; ; ) {
    const slice = await selectCounts(store, FIRST_CAP)
      .where("key", ">", after)
      .orderBy("key")
      .limit(sliceLimit(size))
      .execute();
    waiting.push(...slice.filter(({ count }) => count > 0));
    const last = slice[size - 1];
    if (!last) return waiting;
    after = last.key;
  }
}

async function recount(store: Store, endpoints: Counted[], cap: number): Promise<Counted[]> {
  const counted: Counted[] = [];
  const size = Math.floor(ENTRIES_PER_SLICE / (cap + 1));
  if (size === 0) {
    for (const each of endpoints) counted.push({ ...each, count: await countBacklog(store.reader, each.key, cap) });
    return counted;
  }
  for (let start = 0; start < endpoints.length; start += size) {
    const keys = endpoints.slice(start, start + size).map(({ key }) => key);
    counted.push(
      ...(await selectCounts(store, cap)
        .where(inList(store, "key", keys))
        .execute()),
    );
  }
  return counted;
}

/** Each tenant's backlog, by its key. After the first round, it counts at most `maxEntries` pending deliveries. */
export async function countBacklogsByTenant(store: Store, maxEntries: number): Promise<Map<number, Backlog>> {
  const backlogs = new Map<number, Backlog>();
  let round = await firstRound(store);
  for (let cap = FIRST_CAP, left = maxEntries; round.length > 0; ) {
    const larger = round.filter(({ count }) => count > cap);
    const nextCap = Math.min(cap * GROWTH, Math.floor(left / Math.max(1, larger.length)), BACKLOG_CAP.inStats);
    const isLast = nextCap <= cap;
    for (const { tenant_key, count } of round) {
      if (count > cap && !isLast) continue;
      const sum = backlogs.get(tenant_key) ?? { count: 0, capped: false };
      backlogs.set(tenant_key, { count: sum.count + Math.min(count, cap), capped: sum.capped || count > cap });
    }
    round = isLast ? [] : await recount(store, larger, nextCap);
    left -= round.reduce((sum, { count }) => sum + count, 0);
    cap = nextCap;
  }
  return backlogs;
}
