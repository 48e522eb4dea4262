import { OUTBOX, SET_ASIDE } from "../source-db.js";

/** Milliseconds since the Unix epoch, in a form that every SQLite has. */
export const NOW = "CAST(round((julianday('now') - 2440587.5) * 86400000) AS INTEGER)";

/** The data comes last, so that reading another column never walks through it. */
const EVENT = "tenant TEXT, type TEXT, id TEXT, environment TEXT, attributes TEXT, data TEXT";

/** A public format: later releases add to it and change nothing. No value that an application gives can break a constraint. */
export const OUTBOX_TABLES = [
  `CREATE TABLE IF NOT EXISTS ${OUTBOX} (
  seq INTEGER PRIMARY KEY,
  nonce BLOB NOT NULL DEFAULT (randomblob(16)),
  created_at INTEGER NOT NULL DEFAULT (${NOW}),
  ${EVENT}
)`,
  `CREATE TABLE IF NOT EXISTS ${SET_ASIDE} (
  seq INTEGER PRIMARY KEY AUTOINCREMENT,
  nonce BLOB NOT NULL,
  created_at INTEGER NOT NULL,
  set_aside_at INTEGER NOT NULL DEFAULT (${NOW}),
  code TEXT NOT NULL,
  reason TEXT NOT NULL,
  ${EVENT}
)`,
];
