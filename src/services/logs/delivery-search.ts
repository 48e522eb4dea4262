import { expressionBuilder, type RawBuilder, type SelectQueryBuilder, sql } from "kysely";
import type { DeliveryStatus } from "../../domain/event.js";
import type { Db } from "../../store/store.js";
import type { Row, Tables } from "../../store/tables.js";
import type { Period } from "../columns.js";
import { allOf, type Place, type Range, ROWS_PER_SEARCH, rangeOf, within } from "./range.js";

/** A delivery's place. With `endpoint_key` 0 it is just past all of that event's deliveries. */
export interface DeliveryPlace extends Place {
  endpoint_key: number;
}

export interface DeliverySearch {
  /** At least one. */
  endpointKeys: number[];
  status: DeliveryStatus | undefined;
  eventType: string | undefined;
  /** An endpoint can move between environments, so its events are checked too. */
  environment: string | null;
  /** Only this event's. */
  event: Place | undefined;
  period: Period;
  /** Only what comes after this place. */
  cursor: DeliveryPlace | null;
  limit: number;
  /** Rows to skip, for lists that have no cursor. Such a search is not bounded. */
  offset?: number;
}

/** The index that holds a status's deliveries of one endpoint in order, under the alias `d`. */
interface Source {
  table: "deliveries" | "pending";
  /** What the index answers. */
  indexed(range: Range): RawBuilder<boolean>[];
  /** What has to be tried row by row. */
  unindexed: RawBuilder<boolean>[];
  /** The columns that it is sorted by. */
  order: ("created_at" | "event_seq")[];
  createdAt: RawBuilder<number>;
}

/** Of the two sources' columns, only those that they share are named through this type. */
type Rows = SelectQueryBuilder<Tables & { d: Pick<Row<"deliveries">, "event_seq" | "endpoint_key"> }, "d", object>;

/** Tables are named through the builder, which adds PostgreSQL's schema to them. */
const tables = expressionBuilder<Tables, never>();

function ofEvent<T>(column: "created_at" | "type" | "environment"): RawBuilder<T> {
  return sql`${tables.selectFrom("events as e").select(`e.${column}`).where("e.seq", "=", sql.ref<number>("d.event_seq"))}`;
}

function newestFirst(db: Db, { table, order }: Source, conditions: RawBuilder<boolean>[]): Rows {
  const rows = db.selectFrom(`${table} as d`) as unknown as Rows;
  return rows.where(allOf(conditions)).orderBy(descending(order));
}

function descending(columns: string[]): RawBuilder<unknown> {
  return sql.join(columns.map((column) => sql`${sql.ref(`d.${column}`)} desc`));
}

function historySource({ status, eventType }: DeliverySearch): Source {
  const failed = status === "dead" || status === "cancelled";
  return {
    table: "deliveries",
    indexed: (range) => [
      ...(failed ? [sql<boolean>`d.failure = ${sql.lit(status)}`] : []),
      ...within("d.created_at", "d.event_seq", range),
    ],
    unindexed: [
      ...(status === "delivered" ? [sql<boolean>`d.settled_at is not null and d.failure is null`] : []),
      ...(status === "pending" ? [sql<boolean>`d.settled_at is null`] : []),
      ...(eventType === undefined ? [] : [sql<boolean>`d.event_type = ${eventType}`]),
    ],
    order: ["created_at", "event_seq"],
    createdAt: sql`d.created_at`,
  };
}

/** The queue has no time in its key, so it is listed in accepted order. */
function queueSource({ eventType, period: { since, until } }: DeliverySearch): Source {
  const createdAt = ofEvent<number>("created_at");
  return {
    table: "pending",
    indexed: ({ newest, oldest }) => [
      ...(newest ? [sql<boolean>`d.event_seq <= ${newest.seq}`] : []),
      ...(oldest ? [sql<boolean>`d.event_seq >= ${oldest.seq}`] : []),
    ],
    unindexed: [
      ...(since === null ? [] : [sql<boolean>`${createdAt} >= ${since}`]),
      ...(until === null ? [] : [sql<boolean>`${createdAt} < ${until}`]),
      ...(eventType === undefined ? [] : [sql<boolean>`${ofEvent("type")} = ${eventType}`]),
    ],
    order: ["event_seq"],
    createdAt,
  };
}

/**
 * The newest place before which some endpoint has more than `depth` rows in the range, if any has. Down to there,
 * all the endpoints' rows can be filtered and merged at a bounded cost.
 */
function findHorizon(db: Db, keys: number[], source: Source, range: Range, depth: number): Promise<Place | undefined> {
  const deepest = newestFirst(db, source, [sql`d.endpoint_key = endpoints.key`, ...source.indexed(range)])
    .select("d.event_seq")
    .limit(sql.lit(1))
    .offset(sql.lit(depth));
  const ofEach = db.selectFrom("endpoints").select(deepest.as("seq")).where(among("key", keys));
  const events = db
    .selectFrom("events")
    .select(["created_at", "seq as event_seq"])
    .where(sql<boolean>`seq in ${ofEach}`);
  return db
    .selectFrom(events.as("d"))
    .select(["created_at", "event_seq as seq"])
    .orderBy(descending(source.order))
    .limit(1)
    .executeTakeFirst();
}

/** Literals, since a tenant's revoked endpoints may outnumber a statement's parameters. */
function among(column: string, keys: number[]): RawBuilder<boolean> {
  return sql`${sql.ref(column)} in (${sql.raw(keys.map(Number).join(", "))})`;
}

/** The places of one page's deliveries, newest first, and where the next page starts. */
export async function searchDeliveries(
  db: Db,
  search: DeliverySearch,
): Promise<{ places: DeliveryPlace[]; next: DeliveryPlace | null }> {
  const { endpointKeys, environment, event, cursor, limit, offset } = search;
  const queued = search.status === "pending" && !event;
  const source = queued ? queueSource(search) : historySource(search);
  const range = queued ? { newest: cursor, oldest: null } : rangeOf(search.period, cursor);
  const filters = [...source.unindexed];
  if (environment !== null) filters.push(sql`${ofEvent("environment")} = ${environment}`);

  const bounded = !event && offset === undefined && (filters.length > 0 || endpointKeys.length > 1);
  const depth = Math.max(limit + 1, filters.length > 0 ? Math.floor(ROWS_PER_SEARCH / endpointKeys.length) : 0);
  const horizon = bounded ? await findHorizon(db, endpointKeys, source, range, depth) : undefined;

  if (event) filters.push(sql`d.event_seq = ${event.seq} and d.created_at = ${event.created_at}`);
  if (cursor) filters.push(sql`(d.event_seq <> ${cursor.seq} or d.endpoint_key < ${cursor.endpoint_key})`);
  const conditions = [...source.indexed({ ...range, oldest: horizon ?? range.oldest }), ...filters];
  const page = newestFirst(db, source, [among("d.endpoint_key", endpointKeys), ...conditions])
    .orderBy("d.endpoint_key", "desc")
    .select(["d.endpoint_key", "d.event_seq"])
    .$if(!queued, (rows) => rows.select(source.createdAt.as("created_at")))
    .limit(sql.lit(limit + 1))
    .offset(sql.lit(offset ?? 0));
  const rows = await db
    .selectFrom(page.as("d"))
    .select([source.createdAt.as("created_at"), "d.event_seq as seq", "d.endpoint_key"])
    .orderBy(descending([...source.order, "endpoint_key"]))
    .execute();
  const next = rows.length > limit ? rows[limit - 1] : horizon && { ...horizon, endpoint_key: 0 };
  return { places: rows.slice(0, limit), next: next ?? null };
}
