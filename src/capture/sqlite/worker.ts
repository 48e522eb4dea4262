import { statSync } from "node:fs";
import Database from "better-sqlite3";
import { serveChannel } from "../../store/sqlite/channel.js";
import { OUTBOX, type Statement } from "../source-db.js";

/*
 * The entry point of a worker thread that owns connections to SQLite sources. Each transaction begins and ends within
 * one request, so the write lock is never held while waiting for the main thread. That could deadlock: an application
 * that embeds Hookwright may be blocking the main thread while it waits for the same lock.
 */

type FileRequest = { file: string } & ({ query: string } | { change: Statement[] });
/** `look` tells for each file whether its outbox needs the relay: it has rows, or cannot be read. */
export type SourceRequest = FileRequest | { look: string[] } | { close: string };

interface OpenFile {
  db: Database.Database;
  inode: number;
  walInode?: number;
  /** The query of a look, prepared once. */
  firstRow?: Database.Statement;
}

/** The longest that one locked database holds up the thread's other sources. */
const MAX_BUSY_MS = 10;
const sleeper = new Int32Array(new SharedArrayBuffer(4));
const openFiles = new Map<string, OpenFile>();

function inodeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.ino;
}

/** Whether the connection's write-ahead log has been deleted, as happens when a backup is copied over the database. */
function walWasDeleted(file: string, { walInode }: OpenFile): boolean {
  return walInode !== undefined && walInode !== inodeOf(`${file}-wal`);
}

/**
 * Closes `db` without a checkpoint. The last connection to close writes its log into the database file, and a stale log
 * would corrupt a restored file. So a read-only connection, which cannot checkpoint, is opened and closed last.
 */
function closeWithoutCheckpoint(file: string, db: Database.Database): void {
  let reader: Database.Database | undefined;
  try {
    reader = new Database(file, { readonly: true, timeout: 0 });
    // Without a transaction the lock would end with the read, if the restored file is not in WAL mode.
    reader.exec("BEGIN");
    reader.pragma("schema_version");
  } catch {
    // The read only serves to take a lock, and it has taken the lock by the time it can fail on the file's contents.
  }
  db.close();
  reader?.close();
}

function close(file: string): void {
  const open = openFiles.get(file);
  openFiles.delete(file);
  if (open && walWasDeleted(file, open)) closeWithoutCheckpoint(file, open.db);
  else open?.db.close();
}

/** Returns the connection, reopening it if the file has been replaced, as by a restore. It never creates the file. */
function connection(file: string): OpenFile {
  const inode = inodeOf(file);
  const open = openFiles.get(file);
  if (open && open.inode === inode && !walWasDeleted(file, open)) return open;
  close(file);
  if (inode === undefined) throw Object.assign(new Error(`there is no file ${file}`), { code: "NO_SUCH_FILE" });
  const opened = { db: new Database(file, { fileMustExist: true, timeout: 0 }), inode };
  openFiles.set(file, opened);
  return opened;
}

function withConnection<T>(file: string, work: (open: OpenFile) => T): T {
  const open = connection(file);
  const result = work(open);
  // The log's inode is noted only now, because SQLite opens the log at the first read.
  open.walInode ??= inodeOf(`${file}-wal`);
  return result;
}

function needsRelay(file: string): boolean {
  try {
    return withConnection(file, (open) => {
      open.firstRow ??= open.db.prepare(`SELECT 1 FROM ${OUTBOX} LIMIT 1`);
      return open.firstRow.get() !== undefined;
    });
  } catch {
    // The relay's own query meets the same error, and reports it.
    return true;
  }
}

function change(db: Database.Database, statements: Statement[]): number | null {
  // In WAL mode a commit is atomic without an fsync, and skipping the fsync frees the write lock sooner.
  db.pragma(`synchronous = ${db.pragma("journal_mode", { simple: true }) === "wal" ? "NORMAL" : "FULL"}`);
  const run = (): number | null => {
    let changed = 0;
    for (const each of statements) {
      if (typeof each === "string") changed = db.prepare(each).run().changes;
      else if (db.prepare(each.guard).get() !== undefined) return null;
    }
    return changed;
  };
  return db.transaction(run).immediate();
}

/**
 * Runs a request, trying again every millisecond while the database is locked. SQLite's own busy timeout backs off to
 * 100 ms between tries, and could keep missing the gaps between a busy application's writes.
 */
function runWhenFree(request: FileRequest): unknown {
  const deadline = performance.now() + MAX_BUSY_MS;
  for (;;) {
    try {
      return withConnection(request.file, ({ db }) =>
        "query" in request ? db.prepare(request.query).all() : change(db, request.change),
      );
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (!code?.startsWith("SQLITE_BUSY") || performance.now() > deadline) throw error;
      Atomics.wait(sleeper, 0, 0, 1);
    }
  }
}

function handle(request: SourceRequest): unknown {
  if ("look" in request) return request.look.map(needsRelay);
  return "close" in request ? close(request.close) : runWhenFree(request);
}

serveChannel(handle);
