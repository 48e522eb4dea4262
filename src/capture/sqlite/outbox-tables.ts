import { OUTBOX, SET_ASIDE } from "../source-db.js";

/** SQL for the current time in milliseconds since the Unix epoch. It works on every version of SQLite. */
export const NOW = "CAST(round((julianday('now') - 2440587.5) * 86400000) AS INTEGER)";

/** `data` is the last column, so that SQLite never has to read past a large value to reach another column. */
const EVENT = "tenant TEXT, type TEXT, id TEXT, environment TEXT, attributes TEXT, data TEXT";

/**
 * The statements that create the outbox and the set-aside table. Applications write to the outbox, so its format is
 * public: later releases may add to it, but change nothing. The event's columns have no constraints, so a bad event
 * cannot fail the application's transaction.
 */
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
