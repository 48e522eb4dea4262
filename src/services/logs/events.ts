import { sql } from "kysely";
import { formatTime } from "../../domain/time.js";
import type { Context } from "../../runtime/context.js";
import { DEFAULT_PAGE_SIZE } from "../../schemas/common.js";
import type { EventDetail, EventQuery, EventSummary } from "../../schemas/events.js";
import { trustedJson } from "../../sdk/client/raw-json.js";
import type { Db } from "../../store/store.js";
import type { Row } from "../../store/tables.js";
import type { TenantCaller } from "../auth/caller.js";
import { rawOrNull } from "../columns.js";
import { type Page, readCursor, writeCursor } from "../page.js";
import { firstRows, ROWS_PER_SLICE } from "../reading/slices.js";
import type { Selection } from "../selection.js";
import { deliveryView, selectDeliveries, toVisibleEndpoint } from "./delivery-rows.js";
import { findEvent, visibleEvents } from "./event-rows.js";
import { allOf, type Position, type Range, rangeOf, readPeriod, within } from "./range.js";

const SUMMARY_COLUMNS = [
  "seq",
  "id",
  "type",
  "environment",
  "test",
  "delivery_count",
  "occurred_at",
  "created_at",
] as const;

export interface Events {
  list(caller: TenantCaller, query: EventQuery): Promise<Page<EventSummary>>;
  get(caller: TenantCaller, id: string): Promise<EventDetail>;
}

function view(row: Pick<Row<"events">, (typeof SUMMARY_COLUMNS)[number]>): EventSummary {
  const { id, type, environment, delivery_count } = row;
  const times = { occurred_at: formatTime(row.occurred_at), created_at: formatTime(row.created_at) };
  return { id, type, environment, test: row.test === 1, delivery_count, ...times };
}

/** The newest position that the page after this cursor may hold. */
function positionAfter(cursor: string): Position {
  const [created_at = 0, seq = 0] = readCursor(cursor, 2);
  return { created_at, seq: seq - 1 };
}

function newestFirst(events: Selection<"events", object>, range: Range): Selection<"events", object> {
  return events
    .where(allOf(within("created_at", "seq", range)))
    .orderBy("created_at", "desc")
    .orderBy("seq", "desc");
}

/**
 * The position at which a filtered page stops looking: one slice of rows into the range, counting the events of all
 * environments. Undefined if the range has no more than that.
 */
function findHorizon(db: Db, caller: TenantCaller, range: Range): Promise<Position | undefined> {
  const positions = newestFirst(visibleEvents(db, { ...caller, environment: null }), range).select([
    "created_at",
    "seq",
  ]);
  const slice = firstRows<Position>(positions, sql`d.created_at desc, d.seq desc`, ROWS_PER_SLICE + 1);
  return db.selectFrom(slice.as("slice")).selectAll().limit(1).offset(ROWS_PER_SLICE).executeTakeFirst();
}

export function createEvents({ store }: Context): Events {
  const db = store.reader;
  return {
    async list(caller, query) {
      const { type, environment, cursor, limit = DEFAULT_PAGE_SIZE } = query;
      const range = rangeOf(readPeriod(query), cursor === undefined ? null : positionAfter(cursor));
      // No index covers these filters. A filtered page ends after one slice of the log, even if it is short, so that
      // its cost does not grow with the history.
      const filtered = type !== undefined || environment !== undefined || caller.environment !== null;
      const horizon = filtered ? await findHorizon(db, caller, range) : undefined;
      const rows = await newestFirst(visibleEvents(db, caller), { ...range, oldest: horizon ?? range.oldest })
        .where((eb) => eb.and({ type, environment }))
        .select(SUMMARY_COLUMNS)
        .limit(limit + 1)
        .execute();
      const last = rows.length > limit ? rows[limit - 1] : horizon;
      return {
        data: rows.slice(0, limit).map(view),
        next_cursor: last ? writeCursor([last.created_at, last.seq]) : null,
      };
    },

    async get(caller, id) {
      const event = await findEvent(db, caller, id);
      const deliveries = await selectDeliveries(db)
        .where("event_seq", "=", event.seq)
        .where(toVisibleEndpoint(db, caller))
        .orderBy("endpoint_key")
        .execute();
      return {
        ...view(event),
        attributes: rawOrNull(event.attributes),
        data: trustedJson(event.data.toString()),
        deliveries: deliveries.map(deliveryView),
      };
    },
  };
}
