import Database from "better-sqlite3";
import { createOutbox, type EventOf } from "hookwright";
import type { Events } from "./events.js";

export interface Account {
  /** Also the id of the account's tenant in Hookwright. */
  id: string;
  monthly_quota: number;
  low_balance_cents: number;
  budget_cap_cents: number;
}

/** One account's open transaction. */
export interface Books {
  db: Database.Database;
  account: Account;
  now: Date;
  /** The event is sent if and only if the transaction commits. */
  publish(event: EventOf<Events>): void;
}

/** Throwing this rolls back the transaction, its events included, and gives the HTTP answer. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    code: string,
  ) {
    super(code);
  }
}

const outbox = createOutbox<Events>();

export function openDatabase(file: string): Database.Database {
  const db = new Database(file);
  db.pragma("journal_mode = WAL");
  db.exec(`
    CREATE TABLE IF NOT EXISTS accounts (
      id TEXT PRIMARY KEY, monthly_quota INTEGER, low_balance_cents INTEGER, budget_cap_cents INTEGER,
      balance_cents INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE IF NOT EXISTS meters (account TEXT, name TEXT, period TEXT, total INTEGER, PRIMARY KEY (account, name, period));
    CREATE TABLE IF NOT EXISTS keys (id TEXT PRIMARY KEY, account TEXT, prefix TEXT, hash TEXT UNIQUE, expires_at TEXT)`);
  return db;
}

/** IMMEDIATE takes the write lock before the first read, so calls for one account cannot interleave, even across processes. */
export function withBooks<T>(db: Database.Database, id: string, now: Date, work: (books: Books) => T): T {
  return db
    .transaction((): T => {
      const account = db.prepare<[string], Account>("SELECT * FROM accounts WHERE id = ?").get(id);
      if (!account) throw new Refusal(404, "NO_SUCH_ACCOUNT");
      return work({ db, account, now, publish: (event) => outbox.write(db, id, event) });
    })
    .immediate();
}

/** Adds to this calendar month's total. Each month has its own row, so nothing needs resetting. */
export function addToMeter(
  { db, account, now }: Books,
  name: string,
  amount: number,
): { period: string; before: number; after: number } {
  const period = new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth())).toISOString();
  const after = db
    .prepare(
      "INSERT INTO meters VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET total = total + excluded.total RETURNING total",
    )
    .pluck()
    .get(account.id, name, period, amount) as number;
  return { period, before: after - amount, after };
}
