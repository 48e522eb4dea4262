import { type RawBuilder, sql } from "kysely";
import { type CatchUpKind, type SearchPosition, startOfSearch } from "../../domain/catch-up.js";
import type { Context } from "../../runtime/context.js";
import { paced } from "../../runtime/paced.js";
import { IS_ERASED } from "../../store/past-events.js";
import { sliceLimit } from "../../store/slice-limit.js";
import type { Store } from "../../store/store.js";
import type { EndpointRow } from "../endpoints/rows.js";
import { allOf, type Period, within } from "../logs/range.js";
import { type Candidate, matchingEvents } from "./matching.js";

/*
 * Finds the events that a catch-up sends, a slice at a time. The dry run and the task use the same search, so they
 * agree. Each statement walks one index for a bounded number of rows, and says of each row whether it is wanted.
 */

export interface Search extends Period {
  tenantId: string;
  endpoint: Pick<EndpointRow, "key" | "tenant_key" | "environment" | "events" | "filter" | "profile">;
  kinds: readonly CatchUpKind[];
  /** Later events are left out. They are recognised by `seq`, since a clock may be wrong. */
  lastSeq: number;
}

export interface Slice {
  seqs: number[];
  /** Null at the end of the search. */
  next: SearchPosition | null;
}

interface Examined {
  seq: number;
  created_at: number;
  wanted: 0 | 1 | null;
}

/** Each row costs a look-up in a second table, and a task writes one row for each that it finds. */
const ROWS_PER_SEARCH = 1000;

/** Whether a row of `events` may be sent to the endpoint, whatever it subscribes to. */
function isEligible({ endpoint, since, until, lastSeq }: Search): RawBuilder<boolean> {
  return allOf([
    sql`events.test = 0 and events.seq <= ${lastSeq} and events.environment = ${endpoint.environment}`,
    ...(since === null ? [] : [sql<boolean>`events.created_at >= ${since}`]),
    ...(until === null ? [] : [sql<boolean>`events.created_at < ${until}`]),
    sql`not ${IS_ERASED}`,
  ]);
}

/** The column `wanted`, for a query of the table `d`, which has an `event_seq`. */
function eventIsEligible(store: Store, search: Search): RawBuilder<1 | null> {
  return sql`(select 1 from ${store.table("events")} where events.seq = d.event_seq and ${isEligible(search)})`;
}

/** The condition for the rows that follow `after`, in an index on time and `seq`. */
function restOfPeriod(seqColumn: string, after: SearchPosition, { until }: Period): RawBuilder<boolean> {
  const oldest = { created_at: after.createdAt, seq: after.seq + 1 };
  const beforeEnd = sql<boolean>`created_at < ${until ?? Number.MAX_SAFE_INTEGER}`;
  return allOf([...within("created_at", seqColumn, { oldest, newest: null }), beforeEnd]);
}

function examinePending(store: Store, search: Search, after: SearchPosition): Promise<Examined[]> {
  return store.reader
    .selectFrom("pending as d")
    .select(["event_seq as seq", sql.lit(0).as("created_at"), eventIsEligible(store, search).as("wanted")])
    .where("endpoint_key", "=", search.endpoint.key)
    .where("event_seq", ">", after.seq)
    .where("event_seq", "<=", search.lastSeq)
    .orderBy("event_seq")
    .limit(sliceLimit(ROWS_PER_SEARCH))
    .execute();
}

function examineDead(store: Store, search: Search, after: SearchPosition): Promise<Examined[]> {
  return store.reader
    .selectFrom("deliveries as d")
    .select(["event_seq as seq", "created_at", eventIsEligible(store, search).as("wanted")])
    .where("endpoint_key", "=", search.endpoint.key)
    .where("failure", "=", sql.lit("dead"))
    .where(restOfPeriod("event_seq", after, search))
    .orderBy("created_at")
    .orderBy("event_seq")
    .limit(sliceLimit(ROWS_PER_SEARCH))
    .execute();
}

/** A `cancelled` delivery of a live endpoint and an unerased event is one that a catch-up took back. It counts as none. */
async function examineEvents(store: Store, search: Search, after: SearchPosition): Promise<(Examined & Candidate)[]> {
  const delivery = sql`(select coalesce(d.failure, '') from ${store.table("deliveries")} as d
    where d.event_seq = events.seq and d.endpoint_key = ${search.endpoint.key} and d.created_at = events.created_at)`;
  const wanted = sql<0 | 1>`case when ${isEligible(search)} and coalesce(${delivery}, 'cancelled') = 'cancelled'
    then 1 else 0 end`;
  const log = store.reader
    .selectFrom("events")
    .select(["seq", "created_at", "type", sql<number>`length(data)`.as("size"), wanted.as("wanted")])
    .where("tenant_key", "=", search.endpoint.tenant_key)
    .orderBy("created_at")
    .orderBy("seq");
  if (store.kind === "postgres")
    return log
      .where(restOfPeriod("seq", after, search))
      .limit(sliceLimit(ROWS_PER_SEARCH))
      .execute();
  // Given that one bound, SQLite would seek by the time alone, and walk that whole millisecond each time.
  const sameTime = await log
    .where("created_at", "=", after.createdAt)
    .where("seq", ">", after.seq)
    .limit(sliceLimit(ROWS_PER_SEARCH))
    .execute();
  const later = await log
    .where("created_at", ">", after.createdAt)
    .where("created_at", "<", search.until ?? Number.MAX_SAFE_INTEGER)
    .limit(sliceLimit(ROWS_PER_SEARCH - sameTime.length))
    .execute();
  return sameTime.concat(later);
}

async function examineSlice(
  context: Pick<Context, "store" | "profiles">,
  search: Search,
  after: SearchPosition,
): Promise<Slice> {
  const { kind } = after;
  function nextAfter(rows: Examined[]): SearchPosition | null {
    const last = rows[ROWS_PER_SEARCH - 1];
    return last ? { kind, createdAt: last.created_at, seq: last.seq } : startOfSearch(search.kinds, search.since, kind);
  }

  if (kind !== "missed") {
    const rows = await (kind === "dead" ? examineDead : examinePending)(context.store, search, after);
    return { seqs: rows.filter((row) => row.wanted).map((row) => row.seq), next: nextAfter(rows) };
  }
  const rows = await examineEvents(context.store, search, after);
  const candidates = rows.filter((row) => row.wanted);
  return { seqs: await matchingEvents(context, search, candidates), next: nextAfter(rows) };
}

export function searchSlice(
  context: Pick<Context, "store" | "profiles">,
  search: Search,
  after: SearchPosition,
): Promise<Slice> {
  return paced(search.tenantId, () => examineSlice(context, search, after));
}
