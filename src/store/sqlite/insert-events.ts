import type { Database } from "better-sqlite3";
import type { EventResult } from "../batch.js";
import type { PackedEvent } from "../packed-batch.js";

type InsertEvents = (events: PackedEvent[], payloads: Buffer, heldKeys: number[]) => EventResult[];

/**
 * The returned function stores events, with their deliveries and pending rows, inside the commit's transaction. It adds
 * one wake-up for each of their lanes that is not in `heldKeys`.
 */
export function prepareInsertEvents(db: Database): InsertEvents {
  const tenantVersion = db.prepare("SELECT version FROM tenants WHERE key = ? AND id IS NOT NULL").pluck();
  const insertEvent = db.prepare(`
    INSERT INTO events (tenant_key, id, idempotency_key, type, environment, attributes, nonce, test, delivery_count,
      occurred_at, created_at, data, traceparent)
    VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`);
  const insertDelivery = db.prepare(
    "INSERT INTO deliveries (event_seq, endpoint_key, event_type, test, created_at) VALUES (?, ?, ?, ?, ?)",
  );
  const insertPending = db.prepare(
    "INSERT INTO pending (endpoint_key, event_seq, priority, due_at, size) VALUES (?, ?, ?, ?, ?)",
  );
  const insertWakeup = db.prepare("INSERT INTO wakeups (endpoint_key) VALUES (?)");

  return (events, payloads, heldKeys) => {
    const versions = new Map<number, unknown>();
    const needsNoWakeup = new Set(heldKeys);
    return events.map((event) => {
      if (!versions.has(event.tenant_key)) versions.set(event.tenant_key, tenantVersion.get(event.tenant_key));
      if (versions.get(event.tenant_key) !== event.tenant_version) return "stale";
      const { changes, lastInsertRowid: seq } = insertEvent.run(
        event.tenant_key,
        event.id,
        event.idempotency_key ?? null,
        event.type,
        event.environment,
        event.attributes ?? null,
        event.nonce ?? null,
        event.test,
        event.endpoint_keys.length,
        event.occurred_at,
        event.created_at,
        payloads.subarray(event.start, event.start + event.size),
        event.traceparent ?? null,
      );
      if (!changes) return "exists";
      for (const key of event.endpoint_keys) {
        insertDelivery.run(seq, key, event.type, event.test, event.created_at);
        insertPending.run(key, seq, event.priority, event.created_at, event.size);
        if (needsNoWakeup.has(key)) continue;
        needsNoWakeup.add(key);
        insertWakeup.run(key);
      }
      return Number(seq);
    });
  };
}
