import { sql } from "kysely";
import { LRUCache } from "lru-cache";
import { loadEvents, type StoredEvent } from "../store/load-lanes.js";
import type { Db } from "../store/store.js";

const LARGE_EVENT_BYTES = 64 * 1024;
const MAX_REMEMBERED = 256;

/** Resolves to the events with these sequence numbers, leaving out any that are gone or erased. */
export type EventReader = (seqs: number[]) => Promise<StoredEvent[]>;

/**
 * Reads events for refills. A large event that another lane still has in memory is shared, and not read again: reading a
 * megabyte blocks the event loop for tens of milliseconds, and an event can go to 200 endpoints.
 */
export function createEventReader(db: Db): EventReader {
  const large = new LRUCache<number, WeakRef<StoredEvent>>({ max: MAX_REMEMBERED });

  /**
   * The store has to confirm each. After a failover or a restore, a sequence number can belong to another event. And a
   * payload may have been erased, which its size shows.
   */
  async function confirmed(candidates: StoredEvent[]): Promise<StoredEvent[]> {
    if (candidates.length === 0) return [];
    const seqs = candidates.map(({ seq }) => seq);
    const size = sql<number>`length(data)`.as("size");
    const find = db
      .selectFrom("events")
      .select(["seq", "tenant_key", "id", "created_at", size])
      .where("seq", "in", seqs);
    const rows = new Map((await find.execute()).map((row) => [row.seq, row]));
    return candidates.filter(({ seq, tenantKey, createdAt, event }) => {
      const row = rows.get(seq);
      const isSame = row?.tenant_key === tenantKey && row.id === event.id && row.created_at === createdAt;
      return isSame && row.size === event.data.length;
    });
  }

  return async (seqs) => {
    const shared = await confirmed(seqs.flatMap((seq) => large.get(seq)?.deref() ?? []));
    const sharedSeqs = new Set(shared.map(({ seq }) => seq));
    const missing = seqs.filter((seq) => !sharedSeqs.has(seq));
    const read = await loadEvents(db, missing);
    for (const each of read) if (each.event.data.length >= LARGE_EVENT_BYTES) large.set(each.seq, new WeakRef(each));
    return shared.concat(read);
  };
}
