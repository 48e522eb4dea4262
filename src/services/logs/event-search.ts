import { type Expression, expressionBuilder, type SqlBool, sql } from "kysely";
import type { Limits } from "../../domain/limits.js";
import { paced } from "../../runtime/paced.js";
import type { EventQuery } from "../../schemas/events.js";
import type { Db, Store } from "../../store/store.js";
import type { Row, Tables } from "../../store/tables.js";
import type { TenantCaller } from "../auth/caller.js";
import { firstRows, ROWS_PER_SLICE, sliceLimit } from "../reading/slices.js";
import type { Selection } from "../selection.js";
import { visibleEvents } from "./event-rows.js";
import { holdsText, spellingsOf } from "./event-text.js";
import { allOf, compareByTime, type Position, type Range, within } from "./range.js";

/*
 * Finds one page of the event log. No index covers its filters, so a filtered page examines only a stretch of the log,
 * and can be short or empty although the log goes on. Its cost therefore does not grow with the history.
 */

/** The bytes of data that one statement searches. A slice ends with the event that takes it past this. */
const BYTES_PER_SLICE = 512 * 1024;

const SUMMARY_COLUMNS = [
  "seq",
  "id",
  "type",
  "environment",
  "test",
  "delivery_count",
  "occurred_at",
  "created_at",
  "erased_at",
] as const;

export type SummaryRow = Pick<Row<"events">, (typeof SUMMARY_COLUMNS)[number]>;

export interface EventSearch extends Pick<EventQuery, "type" | "environment" | "search"> {
  range: Range;
  limit: number;
  isFirstPage: boolean;
}

export interface FoundEvents {
  /** Newest first. */
  rows: SummaryRow[];
  /** The next page holds the events that are older than this position. Null at the end of the log. */
  end: Position | null;
}

/** A stretch of the log: the position of its oldest event, and what it costs to search. */
interface Slice extends Position {
  events: number;
  bytes: number;
}

const NEWEST_FIRST = sql`d.created_at desc, d.seq desc`;

/** The tenant's events in the range, of all environments. */
function newestFirst(db: Db, { tenant }: TenantCaller, range: Range): Selection<"events", object> {
  return db
    .selectFrom("events")
    .where("tenant_key", "=", tenant.key)
    .where(allOf(within("created_at", "seq", range)))
    .orderBy("created_at", "desc")
    .orderBy("seq", "desc");
}

function filtersOf(caller: TenantCaller, { type, environment }: EventSearch): Expression<SqlBool> {
  const eb = expressionBuilder<Tables, "events">();
  return eb.and([eb.and({ type, environment }), eb.and({ environment: caller.environment ?? undefined })]);
}

/** The position that is one slice of rows into the range. Undefined if the range has no more than that. */
function findHorizon(db: Db, caller: TenantCaller, range: Range): Promise<Position | undefined> {
  const positions = newestFirst(db, caller, range).select(["created_at", "seq"]);
  const slice = firstRows<Position>(positions, NEWEST_FIRST, ROWS_PER_SLICE + 1);
  return db.selectFrom(slice.as("slice")).selectAll().limit(1).offset(ROWS_PER_SLICE).executeTakeFirst();
}

/**
 * The start of the range, up to the event that reaches either bound of `max`. Undefined if no event does. Only events
 * that pass `filters` count toward the bytes. Neither database reads a value to find its length.
 */
function findSlice(
  db: Db,
  events: Selection<"events", object>,
  filters: Expression<SqlBool>,
  max: Pick<Slice, "events" | "bytes">,
): Promise<Slice | undefined> {
  const sizes = events
    .select(["created_at", "seq", sql`case when ${filters} then octet_length(data) else 0 end`.as("size")])
    .limit(sliceLimit(max.events));
  // The window has no order of its own. With one, SQLite would read all the rows before it returned the first.
  const sums = sql<Slice>`(select created_at, seq, count(*) over so_far as events, sum(size) over so_far as bytes
    from ${sizes} as d window so_far as (rows unbounded preceding))`;
  return db
    .selectFrom(sums.as("sums"))
    .selectAll()
    .where((eb) => eb.or([eb("events", ">=", max.events), eb("bytes", ">=", max.bytes)]))
    .limit(sql.lit(1))
    .executeTakeFirst();
}

/** Cuts the matches down to `room` rows. `horizon` is where the search stopped, if it has not reached the end. */
function pageOf(matches: SummaryRow[], room: number, horizon: Position | undefined): FoundEvents {
  const next = matches[room];
  const end = next ? { created_at: next.created_at, seq: next.seq + 1 } : (horizon ?? null);
  return { rows: matches.slice(0, room), end };
}

async function filterEvents(db: Db, caller: TenantCaller, search: EventSearch): Promise<FoundEvents> {
  const { type, environment, range, limit } = search;
  const filtered = type !== undefined || environment !== undefined || caller.environment !== null;
  const horizon = filtered ? await findHorizon(db, caller, range) : undefined;
  const matches = await newestFirst(db, caller, { ...range, oldest: horizon ?? range.oldest })
    .where(filtersOf(caller, search))
    .select(SUMMARY_COLUMNS)
    .limit(limit + 1)
    .execute();
  return pageOf(matches, limit, horizon);
}

/** Searches slice after slice, until it has filled `room` or spent what the limits allow. Skips the id `text`. */
async function scanForText(
  { kind, reader: db }: Store,
  limits: Limits,
  caller: TenantCaller,
  search: EventSearch & { text: string; room: number },
): Promise<FoundEvents> {
  const { text, room } = search;
  const filters = filtersOf(caller, search);
  const spellings = spellingsOf(text);
  const left = { events: limits.search_events, bytes: limits.search_bytes };
  const matches: SummaryRow[] = [];
  for (let { range } = search; ; ) {
    // The data is searched once for each spelling.
    const bytes = Math.ceil(Math.min(BYTES_PER_SLICE, left.bytes) / spellings.length);
    const max = { events: Math.min(ROWS_PER_SLICE, left.events), bytes };
    const slice = await findSlice(db, newestFirst(db, caller, range), filters, max);
    // A large event would make one statement for all spellings too long.
    const large = slice !== undefined && slice.bytes > 2 * bytes;
    const found = new Map<number, SummaryRow>();
    for (const group of large ? spellings.map((one) => [one]) : [spellings]) {
      const rows = await newestFirst(db, caller, { ...range, oldest: slice ?? range.oldest })
        // With `case`, the data is read only for an event that passes the filters.
        .where(sql<boolean>`case when ${filters} and id <> ${text} then ${holdsText(kind, group)} end`)
        .select(SUMMARY_COLUMNS)
        .limit(sliceLimit(room + 1 - matches.length))
        .execute();
      for (const row of rows) found.set(row.seq, row);
    }
    matches.push(...[...found.values()].sort((a, b) => compareByTime(b, a)));
    if (!slice || matches.length > room) return pageOf(matches, room, slice);
    left.events -= slice.events;
    left.bytes -= slice.bytes * spellings.length;
    if (left.events <= 0 || left.bytes <= 0) return pageOf(matches, room, slice);
    range = { ...range, newest: { created_at: slice.created_at, seq: slice.seq - 1 } };
  }
}

/** The event whose id is the text is looked up by its index. It is on the first page, however old it is. */
async function searchEvents(
  store: Store,
  limits: Limits,
  caller: TenantCaller,
  search: EventSearch & { text: string },
): Promise<FoundEvents> {
  const { text, range, limit } = search;
  // With `case`, the planner sees no condition for which it might choose the log's index.
  const wanted = sql<boolean>`case when ${filtersOf(caller, search)} then ${allOf(within("created_at", "seq", range))} end`;
  const named = visibleEvents(store.reader, caller).select(SUMMARY_COLUMNS).where("id", "=", text).where(wanted);
  const exact = search.isFirstPage ? await named.execute() : [];
  const { rows, end } = await scanForText(store, limits, caller, { ...search, room: limit - exact.length });
  return { rows: [...rows, ...exact].sort((a, b) => compareByTime(b, a)), end };
}

export function findEvents(
  store: Store,
  limits: Limits,
  caller: TenantCaller,
  search: EventSearch,
): Promise<FoundEvents> {
  const { search: text } = search;
  if (!text) return filterEvents(store.reader, caller, search);
  return paced(caller.tenant.id, () => searchEvents(store, limits, caller, { ...search, text }));
}

/** Up to `count` events of one environment that can be routed, from the newest slice of the log. `key` is the `seq`. */
export async function recentEvents(
  db: Db,
  caller: TenantCaller,
  environment: string,
  count: number,
): Promise<{ key: number; type: string; size: number; created_at: number }[]> {
  const oldest = (await findHorizon(db, caller, { newest: null, oldest: null })) ?? null;
  return newestFirst(db, caller, { newest: null, oldest })
    .where((eb) => eb.and({ environment, test: 0 }))
    .where("erased_at", "is", null)
    .select(["seq as key", "type", "created_at", sql<number>`octet_length(data)`.as("size")])
    .limit(sliceLimit(count))
    .execute();
}
