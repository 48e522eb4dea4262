import { type RawBuilder, sql } from "kysely";
import type { DeliveryStatus } from "../../domain/event.js";
import type { Db } from "../../store/store.js";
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
  order: RawBuilder<unknown>;
  createdAt: RawBuilder<number>;
}

function ofEvent<T>(column: string): RawBuilder<T> {
  return sql`(select ${sql.ref(`e.${column}`)} from events e where e.seq = d.event_seq)`;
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
    order: sql`d.created_at desc, d.event_seq desc`,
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
    order: sql`d.event_seq desc`,
    createdAt,
  };
}

/**
 * The newest place before which some endpoint has more than `depth` rows in the range, if any has. Down to there,
 * all the endpoints' rows can be filtered and merged at a bounded cost.
 */
async function findHorizon(
  db: Db,
  keys: number[],
  source: Source,
  range: Range,
  depth: number,
): Promise<Place | undefined> {
  const conditions = allOf([sql`d.endpoint_key = endpoints.key`, ...source.indexed(range)]);
  const { rows } = await sql<Place>`
    select d.created_at, d.event_seq as seq from (
      select created_at, seq as event_seq from events where seq in (
        select (
          select d.event_seq from ${sql.table(source.table)} d where ${conditions}
          order by ${source.order} limit 1 offset ${sql.lit(depth)}
        ) from endpoints where key in (${listOf(keys)})
      )
    ) d order by ${source.order} limit 1`.execute(db);
  return rows[0];
}

/** Literals, since a tenant's revoked endpoints may outnumber a statement's parameters. */
export function listOf(keys: number[]): RawBuilder<unknown> {
  return sql.raw(keys.map(Number).join(", "));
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
  const { rows } = await sql<DeliveryPlace>`
    select ${source.createdAt} as created_at, d.event_seq as seq, d.endpoint_key from (
      select d.event_seq, d.endpoint_key ${queued ? sql`` : sql`, d.created_at`} from ${sql.table(source.table)} d
      where d.endpoint_key in (${listOf(endpointKeys)}) and ${allOf(conditions)}
      order by ${source.order}, d.endpoint_key desc limit ${sql.lit(limit + 1)} offset ${sql.lit(offset ?? 0)}
    ) d order by ${source.order}, d.endpoint_key desc`.execute(db);
  const next = rows.length > limit ? rows[limit - 1] : horizon && { ...horizon, endpoint_key: 0 };
  return { places: rows.slice(0, limit), next: next ?? null };
}
