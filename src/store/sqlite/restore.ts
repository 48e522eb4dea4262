import { chmodSync, constants, copyFileSync, existsSync, linkSync, mkdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { MASTER_KEY_FILE } from "../../config/installation-keys.js";
import { moveDurably, syncDirectory } from "../../config/private-file.js";
import { codeOf } from "../../config/text-file.js";
import { StartupError } from "../../domain/problem.js";
import type { Sealer } from "../../secrets/sealer.js";
import { removeChecksum } from "./backup-checksum.js";
import { inspect, removeDatabase, SIDECAR_SUFFIXES } from "./backup-inspect.js";
import { checkSqliteDriver } from "./driver.js";
import { holdLock } from "./lock.js";
import { DATABASE_FILE, LOCK_FILE } from "./open.js";

export interface RestoreOptions {
  dataDir: string;
  source: string;
  sealer: Sealer | null;
  force: boolean;
}

export interface Restored {
  summary: string;
  /** The path under which the replaced database was kept, or null if there was none. */
  kept: string | null;
}

function checkSource(source: string): void {
  if (!statSync(source, { throwIfNoEntry: false })?.isFile()) throw new StartupError(`There is no file ${source}.`);
  if (!statSync(`${source}-wal`, { throwIfNoEntry: false })?.size) return;
  throw new StartupError(
    `${source} is not a backup: part of its data is in ${source}-wal. Make one from it with hookwright backup.`,
  );
}

/** Copies the backup to `draft`, and checks its checksum, its integrity and the master key. Resolves to its summary. */
async function prepareDraft({ dataDir, source, sealer }: RestoreOptions, draft: string): Promise<string> {
  removeDatabase(draft);
  copyFileSync(source, draft, constants.COPYFILE_FICLONE);
  chmodSync(draft, 0o600);
  if (!(await removeChecksum(draft))) throw new StartupError(`${source} is damaged: its checksum does not match.`);
  const { summary, opens } = inspect(draft, source, sealer);
  if (opens) return summary;
  const keyFile = join(dataDir, MASTER_KEY_FILE);
  if (!sealer) {
    throw new StartupError(
      `There is no master key. Set HOOKWRIGHT_MASTER_KEY to the backup's key, or put that key in ${keyFile}.`,
    );
  }
  // The message must not suggest replacing the current key. It may have no other copy, and both the database being
  // replaced and newer backups need it.
  throw new StartupError(
    "The master key is not the one that the backup was made under. Leave it as it is. " +
      `Add the backup's key to HOOKWRIGHT_PREVIOUS_MASTER_KEYS (a rotation leaves it in ${keyFile}.retired-<id>), ` +
      "run this again, and then run hookwright master-key rotate with the same setting.",
  );
}

/** Writes the write-ahead log that a killed server left into the database file, so that this one file is complete. */
function checkpoint(file: string): void {
  const db = new Database(file, { fileMustExist: true });
  try {
    db.pragma("wal_checkpoint(TRUNCATE)");
  } catch (error) {
    // Carry on if the database is damaged, since that is the usual reason for a restore.
    if (!/^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error) ?? "")) throw error;
  } finally {
    db.close();
  }
}

/**
 * Keeps the current database under a second name, by a hard link or else a copy, and returns that name. The file also
 * stays under its own name until the restored one replaces it atomically.
 */
function preserveReplaced(file: string): string {
  const kept = `${file}.replaced-${new Date().toISOString().replace(/[-:.]/g, "")}`;
  if (existsSync(file)) checkpoint(file);
  for (const suffix of ["", "-wal"].filter((each) => existsSync(file + each))) {
    try {
      linkSync(file + suffix, kept + suffix);
    } catch {
      copyFileSync(file + suffix, kept + suffix, constants.COPYFILE_EXCL);
    }
  }
  return kept;
}

async function replace(options: RestoreOptions): Promise<Restored> {
  const { dataDir, force } = options;
  const file = join(dataDir, DATABASE_FILE);
  const occupied = existsSync(file) || existsSync(`${file}-wal`);
  if (occupied && !force) {
    throw new StartupError(`${dataDir} has a database. Give --force to replace it; it is kept under another name.`);
  }
  const draft = `${file}.restoring`;
  try {
    const summary = await prepareDraft(options, draft);
    const kept = occupied ? preserveReplaced(file) : null;
    // Remove the old database's write-ahead log, or SQLite would apply it to the restored one.
    for (const suffix of SIDECAR_SUFFIXES) rmSync(file + suffix, { force: true });
    syncDirectory(dataDir);
    moveDurably(draft, file);
    return { summary, kept };
  } finally {
    removeDatabase(draft);
  }
}

/**
 * Restores a backup atomically: after a failure or a crash at any point, the data directory has either its old database
 * or the complete backup.
 */
export async function restoreBackup(options: RestoreOptions): Promise<Restored> {
  checkSqliteDriver();
  const { dataDir, source } = options;
  let unlock: (() => void) | undefined;
  try {
    checkSource(source);
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    unlock = holdLock(join(dataDir, LOCK_FILE));
    return await replace(options);
  } catch (error) {
    if (error instanceof StartupError) throw error;
    const running = !unlock && codeOf(error) === "SQLITE_BUSY";
    const message = running
      ? `Hookwright is running on ${dataDir}. Stop it first.`
      : `Nothing was restored: ${(error as Error).message}.`;
    throw new StartupError(message, { cause: error });
  } finally {
    unlock?.();
  }
}
