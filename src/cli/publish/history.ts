import { mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import Database from "better-sqlite3";
import { checkSqliteDriver } from "../../store/sqlite/driver.js";

// A small SQLite database in the user's state directory, which records the files that they have published.
// overlap-check.ts uses it to warn when a new file's events would be skipped as duplicates of another file's.

/** As long as a server keeps an idempotency key by default. */
const RETENTION_MS = 30 * 24 * 3600 * 1000;

/** A file that this user has published to a server. */
export interface PublishedFile {
  id: number;
  path: string;
  size: number;
  /** 1 if its last run ended with nothing refused. */
  finished: number;
  /** How many of its events had no id, and so got an idempotency key derived from their content. */
  events: number;
  /** With `event_id`, names one of those events, to check whether the server still has them. */
  tenant: string;
  event_id: string;
}

export interface Accepted {
  key: string;
  tenant: string;
  eventId: string;
}

/** Which files the events without an id came from. It holds digests and paths, and no event's data. */
export interface History {
  files(): PublishedFile[];
  /** The ids of the files that held the event with this idempotency key. */
  filesWith(key: string): number[];
  record(file: { path: string; size: number }, events: Accepted[]): void;
  finish(path: string): void;
  close(): void;
}

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS files (
    id INTEGER PRIMARY KEY, server TEXT NOT NULL, path TEXT NOT NULL, size INTEGER NOT NULL,
    finished INTEGER NOT NULL, events INTEGER NOT NULL, tenant TEXT NOT NULL, event_id TEXT NOT NULL,
    published_at INTEGER NOT NULL, UNIQUE (server, path));
  CREATE TABLE IF NOT EXISTS keys (key TEXT NOT NULL, file INTEGER NOT NULL, PRIMARY KEY (key, file)) WITHOUT ROWID`;

function open(server: string): History {
  checkSqliteDriver();
  const directory = join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "hookwright");
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const db = new Database(join(directory, "published-files.db"));
  db.pragma("journal_mode = WAL");
  db.pragma("synchronous = NORMAL");
  db.exec(SCHEMA);
  db.transaction(() => {
    const { changes } = db.prepare("DELETE FROM files WHERE published_at < ?").run(Date.now() - RETENTION_MS);
    if (changes > 0) db.exec("DELETE FROM keys WHERE file NOT IN (SELECT id FROM files)");
  }).immediate();

  const withKey = db.prepare<[string], number>("SELECT file FROM keys WHERE key = ?").pluck();
  const addKey = db.prepare("INSERT OR IGNORE INTO keys VALUES (?, ?)");
  const addFile = db.prepare(`
    INSERT INTO files VALUES (NULL, :server, :path, :size, 0, 0, :tenant, :eventId, :now)
    ON CONFLICT DO UPDATE SET size = :size, finished = 0, tenant = :tenant, event_id = :eventId, published_at = :now
    RETURNING id`);
  const record = db.transaction((file: { path: string; size: number }, events: Accepted[]) => {
    const { tenant, eventId } = events[0] as Accepted;
    const id = addFile.pluck().get({ server, ...file, tenant, eventId, now: Date.now() });
    const added = events.reduce((sum, { key }) => sum + addKey.run(key, id).changes, 0);
    db.prepare("UPDATE files SET events = events + ? WHERE id = ?").run(added, id);
  });

  return {
    files: () => db.prepare<[string], PublishedFile>("SELECT * FROM files WHERE server = ?").all(server),
    filesWith: (key) => withKey.all(key),
    record: (file, events) => void (events.length > 0 && ignoringIoErrors(() => record.immediate(file, events))),
    finish: (path) =>
      void ignoringIoErrors(() =>
        db.prepare("UPDATE files SET finished = 1 WHERE server = ? AND path = ?").run(server, path),
      ),
    close: () => void db.close(),
  };
}

/**
 * The history is optional. If it cannot be written, as on a full disk, publishing goes on without the overlap check.
 */
function ignoringIoErrors<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof Error && "code" in error) return undefined;
    throw error;
  }
}

/** Undefined if the history cannot be opened, as in a read-only home directory. */
export function openHistory(server: string): History | undefined {
  return ignoringIoErrors(() => open(server));
}
