import { type Expression, type RawBuilder, sql } from "kysely";
import type { Db } from "../../store/store.js";
import type { TenantCaller } from "../auth/caller.js";
import { onlyIf, scanEndpoints } from "../endpoints/scan.js";
import { firstRows, ROWS_PER_SLICE } from "../reading/slices.js";
import {
  descending,
  type Filters,
  historySource,
  inEnvironment,
  type LogSource,
  newestFirst,
  ofEvent,
  queueSource,
} from "./delivery-sources.js";
import { compareByTime, type Position, type Range, rangeOf } from "./range.js";

/*
 * Finds one page of the delivery log without any statement reading more than a few thousand rows.
 *
 * Deliveries are indexed by endpoint, so a tenant's log is a merge of its endpoints' logs, and some filters have no
 * index at all. The search therefore sets a "horizon": a position that is only so many rows deep in any one endpoint's
 * log. It returns the matches that are newer than the horizon. If those do not fill the page, the horizon becomes the
 * cursor, so a page can be short or empty although the log goes on.
 */

/** A delivery's position in the log. With `endpoint_key` 0, it is just after all the deliveries of that event. */
export interface DeliveryPosition extends Position {
  endpoint_key: number;
}

export interface DeliverySearch extends Filters {
  /** Endpoints that the caller may see, or null for all of them. */
  endpointKeys: number[] | null;
  /** If set, only the deliveries of the event at this position. */
  event: Position | undefined;
  /** If set, only the deliveries that are listed after this position. */
  cursor: DeliveryPosition | null;
  limit: number;
}

/** The positions of one page's deliveries, newest first, and where the next page starts. */
export interface SearchResult {
  positions: DeliveryPosition[];
  next: DeliveryPosition | null;
}

/** How a search reads each endpoint's deliveries. */
interface SearchPlan {
  source: LogSource;
  /** Conditions that no index covers, which are tested row by row. */
  filters: RawBuilder<boolean>[];
  /** Compares positions in the order of the index, oldest first. */
  compare(a: DeliveryPosition, b: DeliveryPosition): number;
  range: Range;
}

function planOf({ environment }: TenantCaller, search: DeliverySearch): SearchPlan {
  const queued = search.status === "pending" && !search.event;
  const source = queued ? queueSource(search) : historySource(search);
  // An endpoint can move between environments, so the environment of each delivery's event is checked too.
  const visible = environment === null ? [] : [inEnvironment(environment)];
  return {
    source,
    filters: [...source.unindexed, ...visible],
    compare: (a, b) => (queued ? a.seq - b.seq : compareByTime(a, b)) || a.endpoint_key - b.endpoint_key,
    range: queued ? { newest: search.cursor, oldest: null } : rangeOf(search.period, search.cursor),
  };
}

/**
 * A subquery for a query on `endpoints`. It skips the endpoint's newest `depth` deliveries in the range, and gives the
 * `event_seq` of the next one, or null.
 */
function seqAtDepth(db: Db, source: LogSource, range: Range, depth: number): Expression<number | null> {
  const rows = newestFirst(db, source, [sql`d.endpoint_key = endpoints.key`, ...source.indexed(range)]);
  const columns = source.order.map((column) => sql.ref(`d.${column}`).as(column));
  const slice = firstRows(rows.select(columns), descending(source.order), depth + 1);
  return sql`(select event_seq from ${slice} as slice limit 1 offset ${sql.lit(depth)})`;
}

/**
 * Skips the newest `depth` deliveries of each endpoint, and returns the newest of the positions reached. No endpoint
 * has more than `depth` rows that are newer, which bounds the cost of filtering and merging them. Null if no endpoint
 * has more than `depth` rows in the range.
 */
async function findHorizon(db: Db, keys: number[], plan: SearchPlan, depth: number): Promise<DeliveryPosition | null> {
  const ofEach = db
    .selectFrom("endpoints")
    .select(sql<number | null>`${seqAtDepth(db, plan.source, plan.range, depth)}`.as("event_seq"))
    .where("key", "in", keys)
    // This limit drops no row. It stops SQLite and PostgreSQL from running the subquery again for each use of its
    // result.
    .limit(keys.length);
  // A subquery instead of a join: without table statistics, PostgreSQL would run a join by reading all events.
  const rows = await db
    .selectFrom(ofEach.as("d"))
    .select(["event_seq as seq", ofEvent<number | null>("created_at").as("created_at")])
    .execute();
  const positions = rows.flatMap(({ seq, created_at }) =>
    seq === null || created_at === null ? [] : { created_at, seq, endpoint_key: 0 },
  );
  return positions.sort(plan.compare).at(-1) ?? null;
}

/** The newest matching deliveries of these endpoints in the range, up to one more than a page. */
function findMatches(
  db: Db,
  keys: number[],
  plan: SearchPlan,
  { event, cursor, limit }: DeliverySearch,
): Promise<DeliveryPosition[]> {
  const { source, range } = plan;
  const conditions = [...source.indexed(range), ...plan.filters];
  if (event) conditions.push(sql`d.event_seq = ${event.seq} and d.created_at = ${event.created_at}`);
  if (cursor) conditions.push(sql`(d.event_seq <> ${cursor.seq} or d.endpoint_key < ${cursor.endpoint_key})`);
  const page = newestFirst(db, source, conditions)
    .where("d.endpoint_key", "in", keys)
    .orderBy("d.endpoint_key", "desc")
    .select(["d.endpoint_key", "d.event_seq"])
    .$if(source.table === "deliveries", (rows) => rows.select(source.createdAt.as("created_at")))
    .limit(sql.lit(limit + 1));
  return db
    .selectFrom(page.as("d"))
    .select([source.createdAt.as("created_at"), "d.event_seq as seq", "d.endpoint_key"])
    .execute();
}

/** Yields the caller's endpoints that have deliveries in the plan's range, which narrows as the search goes on. */
async function* endpointsWithRows(
  db: Db,
  { tenant, environment }: TenantCaller,
  plan: SearchPlan,
): AsyncGenerator<number[]> {
  const visible = environment === null ? sql<boolean>`1 = 1` : sql<boolean>`endpoints.environment = ${environment}`;
  const newestRow = (): Expression<number | null> => onlyIf(visible, seqAtDepth(db, plan.source, plan.range, 0));
  for await (const slice of scanEndpoints(db, { tenantKey: tenant.key }, newestRow)) {
    yield slice.filter(({ value }) => value !== null).map(({ key }) => key);
  }
}

/**
 * Searches the endpoints a few at a time, so that each statement reads about one slice of rows, and merges the results.
 * A filter that no index covers is tested on about one slice of rows; the page then ends short, with a cursor.
 */
export async function searchDeliveries(db: Db, caller: TenantCaller, search: DeliverySearch): Promise<SearchResult> {
  const { endpointKeys, event, limit } = search;
  const plan = planOf(caller, search);
  const filtered = plan.filters.length > 0;
  let positions: DeliveryPosition[] = [];
  let horizon: DeliveryPosition | null = null;

  for await (const keys of endpointKeys ? [endpointKeys] : endpointsWithRows(db, caller, plan)) {
    const depth = Math.max(limit + 1, filtered ? Math.floor(ROWS_PER_SLICE / keys.length) : 0);
    const groupSize = event ? keys.length : Math.floor(ROWS_PER_SLICE / depth);
    for (let start = 0; start < keys.length; start += groupSize) {
      const group = keys.slice(start, start + groupSize);
      const newHorizon = !event && (filtered || group.length > 1) ? await findHorizon(db, group, plan, depth) : null;
      // A new horizon lies within the range, and so is never older than the previous one.
      horizon = newHorizon ?? horizon;
      plan.range.oldest = newHorizon ?? plan.range.oldest;
      positions = [...positions, ...(await findMatches(db, group, plan, search))]
        .filter((position) => !horizon || plan.compare(position, horizon) > 0)
        .sort((a, b) => plan.compare(b, a))
        .slice(0, limit + 1);
      // Once the page is full, only newer rows can get into it.
      plan.range.oldest = positions[limit] ?? plan.range.oldest;
    }
  }
  return {
    positions: positions.slice(0, limit),
    next: positions.length > limit ? (positions[limit - 1] ?? null) : horizon,
  };
}
