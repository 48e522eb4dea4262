import type { Database } from "better-sqlite3";
import type { BatchResult } from "../batch.js";
import type { PackedBatch } from "../packed-batch.js";
import { prepareInsertEvents } from "./insert-events.js";
import { prepareRecordAttempts } from "./record-attempts.js";

/**
 * Prepares the function behind `Store.commit`: it writes a whole batch in one durable transaction.
 * ../postgres/commit.ts does the same for PostgreSQL, and test/store/commit.test.ts runs against both.
 */
export function prepareCommit(db: Database): (batch: PackedBatch, payloads: Buffer) => BatchResult {
  const insertEvents = prepareInsertEvents(db);
  const recordAttempts = prepareRecordAttempts(db);
  const findToken = db.prepare("SELECT 1 FROM nodes WHERE token = ?").pluck();
  const saveHealth = db.prepare("UPDATE lanes SET health = ? WHERE endpoint_key = ?");
  const disableEndpoint = db.prepare(`
    UPDATE endpoints SET status = 'disabled', disabled_reason = ?, status_at = ?, version = version + 1
    WHERE key = ? AND status = 'active' AND health_epoch = ?`);
  const insertNotice = db.prepare("INSERT INTO notices (body) VALUES (?)");

  return db.transaction((batch: PackedBatch, payloads: Buffer): BatchResult => {
    const fenced = findToken.get(batch.token) === undefined;
    const events = insertEvents(batch.events, payloads, fenced ? [] : batch.heldKeys);
    if (fenced) return { fenced, events, contested: [] };
    const contested = recordAttempts(batch.attempts);
    for (const { endpointKey, health, disable } of batch.lanes) {
      saveHealth.run(health, endpointKey);
      if (!disable) continue;
      const { changes } = disableEndpoint.run(disable.reason, disable.at, endpointKey, disable.epoch);
      if (changes && disable.notice) insertNotice.run(disable.notice);
    }
    return { fenced, events, contested };
  }).immediate;
}
