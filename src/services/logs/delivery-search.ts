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
  newestFirst,
  ofEvent,
  queueSource,
  type Source,
} from "./delivery-sources.js";
import { compareByTime, type Place, type Range, rangeOf } from "./range.js";

/** A delivery's place. With `endpoint_key` 0 it is just past all of that event's deliveries. */
export interface DeliveryPlace extends Place {
  endpoint_key: number;
}

export interface DeliverySearch extends Filters {
  /** Endpoints that the caller may see, or null for all of them. */
  endpointKeys: number[] | null;
  /** Only this event's. */
  event: Place | undefined;
  /** Only what comes after this place. */
  cursor: DeliveryPlace | null;
  limit: number;
}

/** The places of one page's deliveries, newest first, and where the next page starts. */
export interface Found {
  places: DeliveryPlace[];
  next: DeliveryPlace | null;
}

/** How a search reads each endpoint's deliveries. */
interface Plan {
  source: Source;
  /** Conditions that no index answers. */
  filters: RawBuilder<boolean>[];
  /** The source's order, oldest first. */
  compare(a: DeliveryPlace, b: DeliveryPlace): number;
  range: Range;
}

function planOf({ environment }: TenantCaller, search: DeliverySearch): Plan {
  const queued = search.status === "pending" && !search.event;
  const source = queued ? queueSource(search) : historySource(search);
  // An endpoint can move between environments, so its events are checked too.
  const visible = environment === null ? [] : [inEnvironment(environment)];
  return {
    source,
    filters: [...source.unindexed, ...visible],
    compare: (a, b) => (queued ? a.seq - b.seq : compareByTime(a, b)) || a.endpoint_key - b.endpoint_key,
    range: queued ? { newest: search.cursor, oldest: null } : rangeOf(search.period, search.cursor),
  };
}

/** The `event_seq` of the row that follows the newest `depth` in the range, for a row of `endpoints`. */
function seqAtDepth(db: Db, source: Source, range: Range, depth: number): Expression<number | null> {
  const rows = newestFirst(db, source, [sql`d.endpoint_key = endpoints.key`, ...source.indexed(range)]);
  const columns = source.order.map((column) => sql.ref(`d.${column}`).as(column));
  const slice = firstRows(rows.select(columns), descending(source.order), depth + 1);
  return sql`(select event_seq from ${slice} as slice limit 1 offset ${sql.lit(depth)})`;
}

/**
 * The newest place before which one of these endpoints has more than `depth` rows in the range, if any has. Down to
 * there, all their rows can be filtered and merged at a bounded cost.
 */
async function findHorizon(db: Db, keys: number[], plan: Plan, depth: number): Promise<DeliveryPlace | null> {
  const ofEach = db
    .selectFrom("endpoints")
    .select(sql<number | null>`${seqAtDepth(db, plan.source, plan.range, depth)}`.as("event_seq"))
    .where("key", "in", keys)
    // The limit drops no row. It keeps both planners from repeating the subquery for each use of its result.
    .limit(keys.length);
  // A look-up for each, since PostgreSQL would answer a join by reading all events while it has no statistics.
  const rows = await db
    .selectFrom(ofEach.as("d"))
    .select(["event_seq as seq", ofEvent<number | null>("created_at").as("created_at")])
    .execute();
  const places = rows.flatMap(({ seq, created_at }) =>
    seq === null || created_at === null ? [] : { created_at, seq, endpoint_key: 0 },
  );
  return places.sort(plan.compare).at(-1) ?? null;
}

/** The newest matches among these endpoints' rows in the range, up to one more than a page. */
function findPlaces(
  db: Db,
  keys: number[],
  plan: Plan,
  { event, cursor, limit }: DeliverySearch,
): Promise<DeliveryPlace[]> {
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

/** The caller's endpoints that have rows in the plan's range, which narrows as the search goes on. */
async function* endpointsWithRows(db: Db, { tenant, environment }: TenantCaller, plan: Plan): AsyncGenerator<number[]> {
  const visible = environment === null ? sql<boolean>`1 = 1` : sql<boolean>`endpoints.environment = ${environment}`;
  const newestRow = (): Expression<number | null> => onlyIf(visible, seqAtDepth(db, plan.source, plan.range, 0));
  for await (const slice of scanEndpoints(db, { tenantKey: tenant.key }, newestRow)) {
    yield slice.filter(({ value }) => value !== null).map(({ key }) => key);
  }
}

/**
 * Searches the endpoints a few at a time, so that each statement looks at one slice of rows, and merges what it finds.
 * A filter that no index answers is tried on about one slice in all. The page then ends short, with a cursor.
 */
export async function searchDeliveries(db: Db, caller: TenantCaller, search: DeliverySearch): Promise<Found> {
  const { endpointKeys, event, limit } = search;
  const plan = planOf(caller, search);
  const filtered = plan.filters.length > 0;
  let places: DeliveryPlace[] = [];
  let horizon: DeliveryPlace | null = null;

  for await (const keys of endpointKeys ? [endpointKeys] : endpointsWithRows(db, caller, plan)) {
    const depth = Math.max(limit + 1, filtered ? Math.floor(ROWS_PER_SLICE / keys.length) : 0);
    const groupSize = event ? keys.length : Math.floor(ROWS_PER_SLICE / depth);
    for (let start = 0; start < keys.length; start += groupSize) {
      const group = keys.slice(start, start + groupSize);
      const nearer = !event && (filtered || group.length > 1) ? await findHorizon(db, group, plan, depth) : null;
      // It lies within the range, and so is never older than the horizon before it.
      horizon = nearer ?? horizon;
      plan.range.oldest = nearer ?? plan.range.oldest;
      places = [...places, ...(await findPlaces(db, group, plan, search))]
        .filter((place) => !horizon || plan.compare(place, horizon) > 0)
        .sort((a, b) => plan.compare(b, a))
        .slice(0, limit + 1);
      // Once the page is full, only newer rows can get into it.
      plan.range.oldest = places[limit] ?? plan.range.oldest;
    }
  }
  return { places: places.slice(0, limit), next: places.length > limit ? (places[limit - 1] ?? null) : horizon };
}
