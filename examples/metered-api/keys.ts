import { createHash, randomBytes, randomUUID } from "node:crypto";
import type Database from "better-sqlite3";
import { type Books, Refusal } from "./books.js";
import type { Actor } from "./events.js";

const GRACE_MS = 24 * 3600 * 1000;

export interface Key {
  id: string;
  account: string;
  prefix: string;
}

export type NewKey = Key & { token: string };

function hashOf(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

export function findKey(db: Database.Database, token: string, now: Date): Key {
  const sql = "SELECT id, account, prefix FROM keys WHERE hash = ? AND (expires_at IS NULL OR expires_at > ?)";
  const key = db.prepare<[string, string], Key>(sql).get(hashOf(token), now.toISOString());
  if (!key) throw new Refusal(401, "INVALID_KEY");
  return key;
}

export function issueKey({ db, account }: Books): NewKey {
  const prefix = `veacon_pk_live_${randomBytes(2).toString("hex")}`;
  const token = prefix + randomBytes(24).toString("hex");
  const key = { id: randomUUID(), account: account.id, prefix };
  db.prepare("INSERT INTO keys VALUES (:id, :account, :prefix, :hash, NULL)").run({ ...key, hash: hashOf(token) });
  return { ...key, token };
}

/** The event is about the old key, and names the new one. */
export function rotateKey(books: Books, { id, prefix }: Key, actor: Actor): NewKey {
  const event_at = books.now.toISOString();
  const grace_until = new Date(books.now.getTime() + GRACE_MS).toISOString();
  const retired = books.db
    .prepare("UPDATE keys SET expires_at = ? WHERE id = ? AND expires_at IS NULL")
    .run(grace_until, id);
  if (retired.changes === 0) throw new Refusal(409, "KEY_ALREADY_RETIRED");
  const next = issueKey(books);
  books.publish({
    id: `evt_key_rotated_${id}_${event_at}`,
    type: "key.rotated",
    data: { key: { id, prefix }, actor, event_at, new_key_id: next.id, new_key_prefix: next.prefix, grace_until },
  });
  return next;
}

export function revokeKey(books: Books, { id }: Key, actor: Actor): { revoked_at: string } {
  const event_at = books.now.toISOString();
  books.db.prepare("UPDATE keys SET expires_at = ? WHERE id = ?").run(event_at, id);
  books.publish({
    id: `evt_key_revoked_${id}_${event_at}`,
    type: "key.revoked",
    data: { key: { id, prefix: null }, actor, event_at, revoked_at: event_at },
  });
  return { revoked_at: event_at };
}
