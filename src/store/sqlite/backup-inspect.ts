import { rmSync } from "node:fs";
import Database from "better-sqlite3";
import { StartupError } from "../../domain/problem.js";
import { type Sealer, sealContext } from "../../secrets/sealer.js";
import { SCHEMA_VERSION } from "../migrations/migrate.js";

/* Checks a copy of the database, for both backup.ts and restore.ts. */

export interface Inspection {
  /** For example "2 tenants, 5 endpoints and 100 events (3 deliveries pending)". */
  summary: string;
  /** Whether the sealer decrypts the installation's own secrets. A server cannot start on the database otherwise. */
  opens: boolean;
}

/** SQLite keeps files beside a database whose names are the database's plus one of these suffixes. */
export const SIDECAR_SUFFIXES = ["-wal", "-shm", "-journal"];

export function removeDatabase(path: string): void {
  for (const suffix of ["", ...SIDECAR_SUFFIXES]) rmSync(path + suffix, { force: true });
}

function summarize(db: Database.Database): string {
  const count = (rows: string, one: string, many = `${one}s`): string => {
    const found = db.prepare<[], number>(`SELECT count(*) FROM ${rows}`).pluck().get() ?? 0;
    return `${found.toLocaleString("en-US")} ${found === 1 ? one : many}`;
  };
  const tenants = count("tenants WHERE id <> '_system'", "tenant");
  const pending = count("pending", "delivery", "deliveries");
  return `${tenants}, ${count("endpoints", "endpoint")} and ${count("events", "event")} (${pending} pending)`;
}

function opens(db: Database.Database, sealer: Sealer | null): boolean {
  const rows = db.prepare<[], { name: string; sealed: string }>("SELECT name, sealed FROM installation_secrets").all();
  try {
    for (const { name, sealed } of rows) sealer?.open(sealed, sealContext.installation(name));
    return sealer !== null;
  } catch {
    return false;
  }
}

function checkVersion(db: Database.Database, name: string): void {
  const ours = db.prepare("SELECT count(*) FROM sqlite_master WHERE name IN ('migrations', 'installation_secrets')");
  if (ours.pluck().get() !== 2) throw new StartupError(`${name} is not a Hookwright database.`);
  const version = db.prepare<[], number>("SELECT max(version) FROM migrations").pluck().get() ?? 0;
  if (version <= SCHEMA_VERSION) return;
  throw new StartupError(
    `${name} has schema version ${version}, and this Hookwright knows versions up to ${SCHEMA_VERSION}. ` +
      "It was written by a newer release: upgrade Hookwright first.",
  );
}

/**
 * Checks every page and index of the database at `path`, which must be a copy that nothing else is using. Throws a
 * StartupError if it is unusable. Messages refer to the file as `name`.
 */
export function inspect(path: string, name: string, sealer: Sealer | null): Inspection {
  const db = new Database(path, { fileMustExist: true });
  try {
    checkVersion(db, name);
    const verdict = db.pragma("integrity_check(1)", { simple: true });
    if (verdict !== "ok") throw new StartupError(`${name} is damaged: ${String(verdict).split("\n").at(-1)}.`);
    return { summary: summarize(db), opens: opens(db, sealer) };
  } catch (error) {
    if (!(error instanceof Database.SqliteError && /^SQLITE_(CORRUPT|NOTADB|ERROR)/.test(error.code))) throw error;
    const fault =
      error.code === "SQLITE_NOTADB" ? "is not a backup, or is still compressed" : "is damaged or cut short";
    throw new StartupError(`${name} ${fault}: ${error.message}.`, { cause: error });
  } finally {
    db.close();
  }
}
