import { type DeliveryKey, parseDeliveryId } from "../../domain/ids.js";
import { notFound, type Problem } from "../../domain/problem.js";
import { upcomingAttempts } from "../../domain/retry.js";
import { formatTime } from "../../domain/time.js";
import { profileNamed } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import { inSlices } from "../../runtime/slices.js";
import { DEFAULT_PAGE_SIZE } from "../../schemas/common.js";
import type { Attempt, Delivery, DeliveryDetail, DeliveryQuery } from "../../schemas/deliveries.js";
import type { Db } from "../../store/store.js";
import type { Row } from "../../store/tables.js";
import type { TenantCaller } from "../auth/caller.js";
import { type EndpointRow, findEndpointKey, policyOf, visibleEndpoints } from "../endpoints/rows.js";
import { type Page, readCursor, writeCursor } from "../page.js";
import { sliceLimit } from "../reading/slices.js";
import { attemptView, withoutSignatures } from "./attempt-view.js";
import { countDeliveries, searchAtOffset } from "./delivery-offsets.js";
import { amongDeliveries, deliveryView, selectDeliveries, toVisibleEndpoint } from "./delivery-rows.js";
import { type DeliveryPosition, type SearchResult, searchDeliveries } from "./delivery-search.js";
import { endReason } from "./end-reason.js";
import { visibleEvents } from "./event-rows.js";
import { readPeriod } from "./range.js";

const MAX_ATTEMPTS_SHOWN = 1000;
/** An attempt may have 8 KiB of its response, so one statement loads only this many. */
const ATTEMPTS_PER_LOAD = 100;
const MAX_COUNTED_DELIVERIES = 1_000_000;

export interface Deliveries {
  /**
   * Lists one endpoint's deliveries, or the whole tenant's if `endpointId` is null. `offset` works only for one
   * endpoint, and the filters are then ignored.
   */
  list(
    caller: TenantCaller,
    endpointId: string | null,
    query: DeliveryQuery & { offset?: number },
  ): Promise<Page<Delivery>>;
  /** Without `withSignatures`, signatures that the receiver has quoted in its responses are redacted. */
  get(caller: TenantCaller, id: string, withSignatures: boolean): Promise<DeliveryDetail>;
  /** Counts an endpoint's deliveries, up to a million. */
  count(caller: TenantCaller, endpointId: string): Promise<number>;
}

export function noSuchDelivery(): Problem {
  return notFound("The delivery");
}

/**
 * Finds a delivery and its endpoint, or rejects with a 404 Problem. A delivery's id only encodes its primary key, so
 * anyone can make one up. The row must therefore exist, and the caller must be allowed to see both its endpoint and its
 * event.
 */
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

function positionOf(cursor: string): DeliveryPosition {
  const [created_at = 0, seq = 0, endpoint_key = 0] = readCursor(cursor, 3);
  return { created_at, seq, endpoint_key };
}

export function createDeliveries({ store, profiles }: Context): Deliveries {
  const db = store.reader;

  async function load(positions: DeliveryPosition[]): Promise<Delivery[]> {
    if (positions.length === 0) return [];
    const keys = positions.map((position): [number, number] => [position.seq, position.endpoint_key]);
    const rows = await selectDeliveries(db).where(amongDeliveries(store.kind, keys)).execute();
    const byKey = new Map(rows.map((row) => [`${row.event_seq}:${row.endpoint_key}`, row]));
    return positions
      .flatMap((position) => byKey.get(`${position.seq}:${position.endpoint_key}`) ?? [])
      .map(deliveryView);
  }

  async function search(
    caller: TenantCaller,
    endpointId: string | null,
    query: DeliveryQuery & { offset?: number },
  ): Promise<SearchResult> {
    const { status, event_type: eventType, event_id: eventId, limit = DEFAULT_PAGE_SIZE, offset } = query;
    const cursor = query.cursor === undefined ? null : positionOf(query.cursor);
    const asked = { status, eventType, period: readPeriod(query), cursor, limit };
    const key = endpointId === null ? null : await findEndpointKey(db, caller, endpointId);
    if (key !== null && offset !== undefined) return searchAtOffset(db, caller, key, { limit, offset });
    if (eventId === undefined) {
      return searchDeliveries(db, caller, { ...asked, endpointKeys: key === null ? null : [key], event: undefined });
    }
    const event = await visibleEvents(db, caller)
      .select(["created_at", "seq"])
      .where("id", "=", eventId)
      .executeTakeFirst();
    if (!event) return { positions: [], next: null };
    const endpointKeys = key === null ? await endpointsOfEvent(caller, event.seq) : [key];
    return searchDeliveries(db, caller, { ...asked, endpointKeys, event });
  }

  async function endpointsOfEvent(caller: TenantCaller, seq: number): Promise<number[]> {
    const rows = await db
      .selectFrom("deliveries")
      .select("endpoint_key")
      .where("event_seq", "=", seq)
      .where(toVisibleEndpoint(db, caller))
      .execute();
    return rows.map((row) => row.endpoint_key);
  }

  /** The most recent attempts before attempt `number`, oldest first. */
  async function attemptsBefore({ eventSeq, endpointKey }: DeliveryKey, number: number): Promise<Attempt[]> {
    const rows: Row<"earlier_attempts">[] = [];
    while (rows.length < MAX_ATTEMPTS_SHOWN - 1) {
      const size = Math.min(ATTEMPTS_PER_LOAD, MAX_ATTEMPTS_SHOWN - 1 - rows.length);
      const slice = await db
        .selectFrom("earlier_attempts")
        .selectAll()
        .where((eb) => eb.and({ event_seq: eventSeq, endpoint_key: endpointKey }))
        .where("number", "<", rows.at(-1)?.number ?? number)
        .orderBy("number", "desc")
        .limit(sliceLimit(size))
        .execute();
      rows.push(...slice);
      if (slice.length < size) break;
    }
    return rows.reverse().flatMap(attemptView);
  }

  return {
    async list(caller, endpointId, query) {
      const { positions, next } = await search(caller, endpointId, query);
      // Filter again, because a delivery's status may have changed between the search and the load.
      const data = (await load(positions)).filter(({ status }) => status === (query.status ?? status));
      return { data, next_cursor: next && writeCursor([next.created_at, next.seq, next.endpoint_key]) };
    },

    async get(caller, id, withSignatures) {
      const { key, endpoint } = await findDelivery(db, caller, id);
      const named = { event_seq: key.eventSeq, endpoint_key: key.endpointKey };
      const row = await selectDeliveries(db)
        .select([
          "added_at",
          "excerpt",
          "response_headers",
          db
            .selectFrom("pending")
            .select("step")
            .where((eb) => eb.and(named))
            .as("step"),
          db.selectFrom("events").select("erased_at").where("seq", "=", key.eventSeq).as("erased_at"),
        ])
        .where((eb) => eb.and(named))
        .executeTakeFirstOrThrow(noSuchDelivery);
      const earlier = await attemptsBefore(key, row.attempt_count);
      const attempts = [...earlier, ...attemptView({ ...row, number: row.attempt_count })];
      // A revoked endpoint's profile may have been removed from the config file.
      const { scheme } = profiles.get(endpoint.profile) ?? profileNamed(profiles, "standard");
      const policy = { ...policyOf(profiles, endpoint), ...(row.test === 1 && { retry_schedule: [] }) };
      const upcoming = row.due_at === null ? [] : upcomingAttempts(policy, row.step ?? 0, row.due_at);
      return {
        ...deliveryView(row),
        end_reason: endReason(row, endpoint),
        event_erased: row.erased_at !== null,
        attempts: withSignatures ? attempts : await inSlices(caller.tenant.id, withoutSignatures(attempts, scheme)),
        upcoming_attempts: upcoming.map(formatTime),
      };
    },

    count: async (caller, endpointId) =>
      countDeliveries(db, await findEndpointKey(db, caller, endpointId), MAX_COUNTED_DELIVERIES),
  };
}
