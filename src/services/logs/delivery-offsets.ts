import type { Db } from "../../store/store.js";
import type { TenantCaller } from "../auth/caller.js";
import {
  countInSlices,
  countUpTo,
  ENTRIES_PER_SLICE,
  entryAt,
  type Ordered,
  ROWS_PER_SLICE,
} from "../reading/slices.js";
import { type DeliveryPlace, type Found, searchDeliveries } from "./delivery-search.js";
import { descending, historySource, inEnvironment } from "./delivery-sources.js";
import { allOf, type Place } from "./range.js";

/* An endpoint's log by position, for a vendor's list that has an offset and a total in place of a cursor. */

const NO_FILTERS = { status: undefined, eventType: undefined, event: undefined, period: { since: null, until: null } };

/** The log from just after one place to another, newest first. */
function logOf(db: Db, endpointKey: number, after: Place | null, last: Place | null = null): Ordered<Place> {
  const source = historySource({});
  const newest = after && { created_at: after.created_at, seq: after.seq - 1 };
  return db
    .selectFrom("deliveries as d")
    .select(["d.created_at", "d.event_seq as seq"])
    .where("d.endpoint_key", "=", endpointKey)
    .where(allOf(source.indexed({ newest, oldest: last })))
    .orderBy(descending(source.order)) as unknown as Ordered<Place>;
}

export function countDeliveries(db: Db, endpointKey: number, most: number): Promise<number> {
  return countInSlices<Place>(db, most, (after) => logOf(db, endpointKey, after));
}

/** The place of the caller's delivery at this position, counted from 1, if it has that many. */
async function placeAt(
  db: Db,
  { environment }: TenantCaller,
  endpointKey: number,
  position: number,
): Promise<Place | undefined> {
  const size = environment === null ? ENTRIES_PER_SLICE : ROWS_PER_SLICE;
  let after: Place | null = null;
  for (let left = position; ; ) {
    const last: Place | undefined = await entryAt(logOf(db, endpointKey, after), size);
    const slice = logOf(db, endpointKey, after, last);
    const visible = environment === null ? slice : slice.where(inEnvironment(environment));
    const count = environment === null ? size : await countUpTo(db, visible, size);
    if (!last || count >= left) return entryAt(visible, left);
    left -= count;
    after = last;
  }
}

/** A page that is short only at the end of the log. */
export async function searchAtOffset(
  db: Db,
  caller: TenantCaller,
  endpointKey: number,
  { limit, offset }: { limit: number; offset: number },
): Promise<Found> {
  const skipped = offset === 0 ? null : await placeAt(db, caller, endpointKey, offset);
  const places: DeliveryPlace[] = [];
  if (skipped === undefined) return { places, next: null };
  let cursor: DeliveryPlace | null = skipped && { ...skipped, endpoint_key: 0 };
  do {
    const search = { ...NO_FILTERS, endpointKeys: [endpointKey], cursor, limit: limit - places.length };
    const found: Found = await searchDeliveries(db, caller, search);
    places.push(...found.places);
    cursor = found.next;
  } while (cursor && places.length < limit);
  return { places, next: cursor };
}
