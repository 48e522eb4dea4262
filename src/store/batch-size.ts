/* Sizes batches of events to delete, so that each transaction stays short. The unit of cost is one deleted row. */

/** What the cost of deleting an event depends on. `bytes` is the size of its payload. */
export interface SizedEvent {
  delivery_count: number;
  bytes: number;
}

/** Freeing this many bytes of payload costs about as much as deleting one row. */
const BYTES_PER_ROW = 8192;

/** The cost of deleting an event, in rows: one for each delivery (at least one), plus the cost of its payload. */
export function deletionCost(deliveries: number, bytes: number): number {
  return Math.max(1, deliveries) + Math.floor(bytes / BYTES_PER_ROW);
}

/** The leading events, up to and including the one that brings their cost to `rows`. One event may exceed it alone. */
export function takeBatch<Event extends SizedEvent>(events: Event[], rows: number): Event[] {
  let left = rows;
  return events.filter((event) => {
    const fits = left > 0;
    left -= deletionCost(event.delivery_count, event.bytes);
    return fits;
  });
}
