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
import { type DeliveryPosition, type SearchResult, searchDeliveries } from "./delivery-search.js";
import { descending, historySource, inEnvironment } from "./delivery-sources.js";
import { allOf, type Position } from "./range.js";

/* Pages through an endpoint's deliveries by offset, for a vendor-compatible list that has no cursor. */

const NO_FILTERS = { status: undefined, eventType: undefined, event: undefined, period: { since: null, until: null } };

/** An endpoint's deliveries, newest first, from just after `after` up to and including `last`. */
function logOf(db: Db, endpointKey: number, after: Position | null, last: Position | null = null): Ordered<Position> {
  const source = historySource({});
  const newest = after && { created_at: after.created_at, seq: after.seq - 1 };
  return db
    .selectFrom("deliveries as d")
    .select(["d.created_at", "d.event_seq as seq"])
    .where("d.endpoint_key", "=", endpointKey)
    .where(allOf(source.indexed({ newest, oldest: last })))
    .orderBy(descending(source.order)) as unknown as Ordered<Position>;
}

export function countDeliveries(db: Db, endpointKey: number, max: number): Promise<number> {
  return countInSlices<Position>(db, max, (after) => logOf(db, endpointKey, after));
}

/** The position of the `nth` newest delivery that the caller may see, counted from 1. Undefined if there are fewer. */
async function positionOfNth(
  db: Db,
  { environment }: TenantCaller,
  endpointKey: number,
  nth: number,
): Promise<Position | undefined> {
  const size = environment === null ? ENTRIES_PER_SLICE : ROWS_PER_SLICE;
  let after: Position | null = null;
  for (let left = nth; ; ) {
    const last: Position | undefined = await entryAt(logOf(db, endpointKey, after), size);
    const slice = logOf(db, endpointKey, after, last);
    const visible = environment === null ? slice : slice.where(inEnvironment(environment));
    const count = environment === null ? size : await countUpTo(db, visible, size);
    if (!last || count >= left) return entryAt(visible, left);
    left -= count;
    after = last;
  }
}

/** Unlike `searchDeliveries`, this returns a full page unless the log has ended. */
export async function searchAtOffset(
  db: Db,
  caller: TenantCaller,
  endpointKey: number,
  { limit, offset }: { limit: number; offset: number },
): Promise<SearchResult> {
  const skipped = offset === 0 ? null : await positionOfNth(db, caller, endpointKey, offset);
  const positions: DeliveryPosition[] = [];
  if (skipped === undefined) return { positions, next: null };
  let cursor: DeliveryPosition | null = skipped && { ...skipped, endpoint_key: 0 };
  do {
    const search = { ...NO_FILTERS, endpointKeys: [endpointKey], cursor, limit: limit - positions.length };
    const found: SearchResult = await searchDeliveries(db, caller, search);
    positions.push(...found.positions);
    cursor = found.next;
  } while (cursor && positions.length < limit);
  return { positions, next: cursor };
}
