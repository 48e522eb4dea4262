/** What it costs to delete an event. */
export interface Sized {
  delivery_count: number;
  bytes: number;
}

/** Freeing this much payload costs about as much as deleting a row. */
const BYTES_PER_ROW = 8192;

export function rowsOf(deliveries: number, bytes: number): number {
  return Math.max(1, deliveries) + Math.floor(bytes / BYTES_PER_ROW);
}

/** The first of these events that make about `rows` rows together. Returns at least one. */
export function fitting<Event extends Sized>(events: Event[], rows: number): Event[] {
  let left = rows;
  return events.filter((event) => {
    const fits = left > 0;
    left -= rowsOf(event.delivery_count, event.bytes);
    return fits;
  });
}
