import { LRUCache } from "lru-cache";
import { loadEvents, type StoredEvent } from "../store/load-lanes.js";
import type { Db } from "../store/store.js";

const LARGE_EVENT_BYTES = 64 * 1024;
const MAX_REMEMBERED = 256;

/** Resolves to the events with these sequence numbers, leaving out any that no longer exist. */
export type EventReader = (seqs: number[]) => Promise<StoredEvent[]>;

/**
 * Reads events for refills. A large event that another lane still has in memory is shared, and not read again: reading a
 * megabyte blocks the event loop for tens of milliseconds, and an event can go to 200 endpoints.
 */
export function createEventReader(db: Db): EventReader {
  const large = new LRUCache<number, WeakRef<StoredEvent>>({ max: MAX_REMEMBERED });

  /** After a failover or a restore, a sequence number can belong to another event, so the store has to confirm each. */
  async function confirmed(candidates: StoredEvent[]): Promise<StoredEvent[]> {
    if (candidates.length === 0) return [];
    const seqs = candidates.map(({ seq }) => seq);
    const find = db.selectFrom("events").select(["seq", "tenant_key", "id", "created_at"]).where("seq", "in", seqs);
    const rows = new Map((await find.execute()).map((row) => [row.seq, row]));
    return candidates.filter(({ seq, tenantKey, createdAt, event }) => {
      const row = rows.get(seq);
      return row?.tenant_key === tenantKey && row.id === event.id && row.created_at === createdAt;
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
