import { sql } from "kysely";
import type { Context } from "../../context.js";
import { type DeliveryKey, parseDeliveryId } from "../../domain/ids.js";
import { notFound, type Problem } from "../../domain/problem.js";
import { upcomingAttempts } from "../../domain/retry.js";
import { formatTime } from "../../domain/time.js";
import type { Db } from "../../store/store.js";
import type { Row } from "../../store/tables.js";
import type { TenantCaller } from "../caller.js";
import { readPeriod } from "../columns.js";
import { type EndpointRow, findEndpoint, policyOf, visibleEndpoints } from "../endpoints/rows.js";
import { type Page, readCursor, writeCursor } from "../page.js";
import { DEFAULT_PAGE_SIZE } from "../schemas/common.js";
import type { Attempt, Delivery, DeliveryDetail, DeliveryQuery } from "../schemas/deliveries.js";
import { deliveryView, outcomeView, selectDeliveries } from "./delivery-rows.js";
import { type DeliveryPlace, searchDeliveries } from "./delivery-search.js";
import { visibleEvents } from "./event-rows.js";

const MOST_ATTEMPTS_SHOWN = 1000;
const MOST_COUNTED = 1_000_000;

export interface Deliveries {
  /** One endpoint's, or with null the whole tenant's. */
  list(
    caller: TenantCaller,
    endpointId: string | null,
    query: DeliveryQuery & { offset?: number },
  ): Promise<Page<Delivery>>;
  get(caller: TenantCaller, id: string): Promise<DeliveryDetail>;
  /** How many the endpoint's log holds, up to a million. */
  count(caller: TenantCaller, endpointId: string): Promise<number>;
}

function noSuchDelivery(): Problem {
  return notFound("The delivery");
}

/** An id spells a primary key that anyone could make up, so its endpoint, its event and its row are each checked. */
export async function findDelivery(
  db: Db,
  caller: TenantCaller,
  id: string,
): Promise<{ key: DeliveryKey; endpoint: EndpointRow }> {
  const key = parseDeliveryId(id);
  if (!key) throw noSuchDelivery();
  const delivery = db
    .selectFrom("deliveries")
    .select("event_seq")
    .where("event_seq", "=", key.eventSeq)
    .where("endpoint_key", "=", key.endpointKey)
    .where("created_at", "=", key.createdAt);
  const event = visibleEvents(db, caller).select("seq").where("seq", "=", key.eventSeq);
  const endpoint = await visibleEndpoints(db, caller)
    .selectAll()
    .where("key", "=", key.endpointKey)
    .where((eb) => eb.and([eb.exists(delivery), eb.exists(event)]))
    .executeTakeFirstOrThrow(noSuchDelivery);
  return { key, endpoint };
}

function attemptView(row: Omit<Row<"earlier_attempts">, "event_seq" | "endpoint_key">): Attempt[] {
  if (row.attempted_at === null) return [];
  return [
    {
      number: row.number,
      attempted_at: formatTime(row.attempted_at),
      ...outcomeView(row),
      response_excerpt: row.excerpt,
    },
  ];
}

function placeOf(cursor: string): DeliveryPlace {
  const [created_at = 0, seq = 0, endpoint_key = 0] = readCursor(cursor, 3);
  return { created_at, seq, endpoint_key };
}

export function createDeliveries({ store, profiles }: Context): Deliveries {
  const db = store.reader;

  async function load(places: DeliveryPlace[]): Promise<Delivery[]> {
    if (places.length === 0) return [];
    const rows = await selectDeliveries(db)
      .where("event_seq", "in", [...new Set(places.map((place) => place.seq))])
      // The addition keeps both planners on the primary key, and off the endpoint's whole log.
      .where(sql`endpoint_key + 0`, "in", [...new Set(places.map((place) => place.endpoint_key))])
      .execute();
    const byKey = new Map(rows.map((row) => [`${row.event_seq}:${row.endpoint_key}`, row]));
    return places.flatMap((place) => byKey.get(`${place.seq}:${place.endpoint_key}`) ?? []).map(deliveryView);
  }

  return {
    async list(caller, endpointId, query) {
      const period = readPeriod(query);
      const cursor = query.cursor === undefined ? null : placeOf(query.cursor);
      const endpoints =
        endpointId === null
          ? await visibleEndpoints(db, caller).select("key").execute()
          : [await findEndpoint(db, caller, endpointId)];
      const event =
        query.event_id === undefined
          ? undefined
          : await visibleEvents(db, caller)
              .select(["created_at", "seq"])
              .where("id", "=", query.event_id)
              .executeTakeFirst();
      if (endpoints.length === 0 || (query.event_id !== undefined && !event)) return { data: [], next_cursor: null };
      const { places, next } = await searchDeliveries(db, {
        endpointKeys: endpoints.map((endpoint) => endpoint.key),
        status: query.status,
        eventType: query.event_type,
        environment: caller.environment,
        event,
        period,
        cursor,
        limit: query.limit ?? DEFAULT_PAGE_SIZE,
        offset: query.offset,
      });
      // A delivery may have settled between the search and the load.
      const data = (await load(places)).filter(({ status }) => status === (query.status ?? status));
      return { data, next_cursor: next && writeCursor([next.created_at, next.seq, next.endpoint_key]) };
    },

    async get(caller, id) {
      const { key, endpoint } = await findDelivery(db, caller, id);
      const named = { event_seq: key.eventSeq, endpoint_key: key.endpointKey };
      const row = await selectDeliveries(db)
        .select([
          "excerpt",
          db
            .selectFrom("pending")
            .select("step")
            .where((eb) => eb.and(named))
            .as("step"),
        ])
        .where((eb) => eb.and(named))
        .executeTakeFirstOrThrow(noSuchDelivery);
      const earlier = await db
        .selectFrom("earlier_attempts")
        .selectAll()
        .where((eb) => eb.and(named))
        .where("number", "<", row.attempt_count)
        .orderBy("number", "desc")
        .limit(MOST_ATTEMPTS_SHOWN - 1)
        .execute();
      const policy = { ...policyOf(profiles, endpoint), ...(row.test === 1 && { retry_schedule: [] }) };
      const upcoming = row.due_at === null ? [] : upcomingAttempts(policy, row.step ?? 0, row.due_at);
      return {
        ...deliveryView(row),
        attempts: [...earlier.reverse(), { ...row, number: row.attempt_count }].flatMap(attemptView),
        upcoming_attempts: upcoming.map(formatTime),
      };
    },

    async count(caller, endpointId) {
      const { key } = await findEndpoint(db, caller, endpointId);
      const rows = db.selectFrom("deliveries").select("event_seq").where("endpoint_key", "=", key).limit(MOST_COUNTED);
      const counted = db.selectFrom(rows.as("rows")).select((eb) => eb.fn.countAll<number>().as("count"));
      return (await counted.executeTakeFirstOrThrow()).count;
    },
  };
}
