import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import Database from "better-sqlite3";
import { moveDurably } from "../../config/private-file.js";
import { StartupError } from "../../domain/problem.js";
import type { Sealer } from "../../secrets/sealer.js";
import { addChecksum } from "./backup-checksum.js";
import { type Inspection, inspect, removeDatabase } from "./backup-inspect.js";
import { checkSqliteDriver } from "./driver.js";
import { DATABASE_FILE } from "./open.js";

export interface BackupOptions {
  dataDir: string;
  target: string;
  sealer: Sealer | null;
  force: boolean;
}

/** The file names that the server itself uses in a data directory. */
const RESERVED = /^(hookwright\.(db(-wal|-shm|-journal)?|lock)|master-key.*|admin-token)$/i;

function checkTarget({ dataDir, target, force }: BackupOptions): void {
  if (realpathSync(dirname(target)) === realpathSync(dataDir) && RESERVED.test(basename(target))) {
    throw new StartupError(`${target} is one of the server's own files. Give the backup another name.`);
  }
  const existing = statSync(target, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) {
    throw new StartupError(`${target} is not a regular file. Name one, such as backups/hookwright.backup.`);
  }
  if (existing && !force) throw new StartupError(`${target} exists. Give another name, or --force to replace it.`);
}

/**
 * Copies the database in one read transaction. The copy is consistent, does not restart when the server writes, and
 * does not delay the server's commits.
 */
function snapshot(source: string, draft: string): void {
  writeFileSync(draft, "", { flag: "wx", mode: 0o600 });
  const db = new Database(source, { readonly: true, fileMustExist: true });
  try {
    db.prepare("VACUUM INTO ?").run(draft);
  } finally {
    db.close();
  }
}

/** Writes a backup. The target file appears only when the copy is complete, checked and synced. */
export async function backUp(options: BackupOptions): Promise<Inspection> {
  checkSqliteDriver();
  const { dataDir, target, sealer } = options;
  const source = join(dataDir, DATABASE_FILE);
  if (!existsSync(source)) {
    throw new StartupError(`There is no database in ${dataDir}. Give the server's --data-dir, as the server's user.`);
  }
  const draft = `${target}.${randomUUID()}.partial`;
  try {
    mkdirSync(dirname(target), { recursive: true, mode: 0o700 });
    checkTarget(options);
    snapshot(source, draft);
    const inspection = inspect(draft, source, sealer);
    await addChecksum(draft);
    moveDurably(draft, target);
    return inspection;
  } catch (error) {
    if (existsSync(draft)) removeDatabase(draft);
    if (error instanceof StartupError) throw error;
    throw new StartupError(`No backup was written to ${target}: ${(error as Error).message}.`, { cause: error });
  }
}
