import { formatTime } from "../../domain/time.js";
import type { Context } from "../../runtime/context.js";
import { DEFAULT_PAGE_SIZE } from "../../schemas/common.js";
import type { EventDetail, EventPage, EventQuery, EventSummary } from "../../schemas/events.js";
import { trustedJson } from "../../sdk/client/raw-json.js";
import type { TenantCaller } from "../auth/caller.js";
import { rawOrNull, timeOrNull } from "../columns.js";
import { readCursor, writeCursor } from "../page.js";
import { deliveryView, selectDeliveries, toVisibleEndpoint } from "./delivery-rows.js";
import { findEvent } from "./event-rows.js";
import { findEvents, type SummaryRow } from "./event-search.js";
import { type Position, rangeOf, readPeriod } from "./range.js";

export interface Events {
  list(caller: TenantCaller, query: EventQuery): Promise<EventPage>;
  get(caller: TenantCaller, id: string): Promise<EventDetail>;
}

function view(row: SummaryRow): EventSummary {
  const { id, type, environment, delivery_count } = row;
  const times = { occurred_at: formatTime(row.occurred_at), created_at: formatTime(row.created_at) };
  return {
    id,
    type,
    environment,
    test: row.test === 1,
    delivery_count,
    ...times,
    erased_at: timeOrNull(row.erased_at),
  };
}

/** The newest position that the page after this cursor may hold. */
function positionAfter(cursor: string): Position {
  const [created_at = 0, seq = 0] = readCursor(cursor, 2);
  return { created_at, seq: seq - 1 };
}

export function createEvents({ store, settings }: Context): Events {
  const db = store.reader;
  return {
    async list(caller, query) {
      const { cursor, limit = DEFAULT_PAGE_SIZE } = query;
      const range = rangeOf(readPeriod(query), cursor === undefined ? null : positionAfter(cursor));
      const search = { ...query, range, limit, isFirstPage: cursor === undefined };
      const { rows, end } = await findEvents(store, settings.limits, caller, search);
      return {
        data: rows.map(view),
        next_cursor: end && writeCursor([end.created_at, end.seq]),
        ...(query.search && { searched_to: end && formatTime(end.created_at) }),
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
