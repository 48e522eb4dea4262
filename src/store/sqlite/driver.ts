import { createRequire } from "node:module";
import type Database from "better-sqlite3";
import { StartupError } from "../../domain/problem.js";

/* Checks that better-sqlite3, a native module, can run here, so that a bad install gives advice instead of a crash. */

const load = createRequire(import.meta.url);

/** From version 13, better-sqlite3 needs Node-API 10 (Node.js 22.14). With an older one it crashes the process. */
const FIRST_MAJOR_ON_NODE_API = 13;
const NEEDED_NODE_API = 10;

const INSTALL_12 =
  'Install version 12: run "npm install better-sqlite3@12", or with pnpm or Yarn set an override (a resolution) of ' +
  "better-sqlite3 to ^12.11.1 and install again.";
const REBUILD =
  'Run "npm rebuild better-sqlite3" with the Node.js that runs Hookwright, and with install scripts allowed. With ' +
  'pnpm, run "pnpm approve-builds" and then "pnpm rebuild better-sqlite3". Compiling needs Python, make and a C++ compiler.';

export interface SqliteDriver {
  /** The version of better-sqlite3. */
  version: string;
  sqliteVersion: string;
}

let checked: SqliteDriver | undefined;

/**
 * Throws a StartupError that says what to install if the driver cannot work here. Call it before the first
 * `new Database()`, or before starting a thread that opens one. Importing the driver is safe without the check, because
 * its binary is loaded only with the first database.
 */
export function checkSqliteDriver(): SqliteDriver {
  if (checked) return checked;
  const version = installedVersion();
  const driver = `The SQLite driver, better-sqlite3 ${version},`;
  if (Number.parseInt(version, 10) >= FIRST_MAJOR_ON_NODE_API && Number(process.versions.napi) < NEEDED_NODE_API) {
    throw new StartupError(
      `${driver} needs Node.js 22.14 or later, and this is ${process.versions.node}. ${INSTALL_12} Or upgrade Node.js.`,
    );
  }
  try {
    checked = { version, sqliteVersion: readSqliteVersion() };
    return checked;
  } catch (cause) {
    throw new StartupError(`${driver} cannot load its binary (${summaryOf(cause)}). ${REBUILD}`, { cause });
  }
}

function installedVersion(): string {
  try {
    return load("better-sqlite3/package.json").version;
  } catch (cause) {
    throw new StartupError(`The SQLite driver, better-sqlite3, cannot be found (${summaryOf(cause)}). ${INSTALL_12}`, {
      cause,
    });
  }
}

function readSqliteVersion(): string {
  const Driver: typeof Database = load("better-sqlite3");
  const db = new Driver(":memory:");
  try {
    return db.prepare("SELECT sqlite_version()").pluck().get() as string;
  } finally {
    db.close();
  }
}

/** The module loader's error message on one line, without its list of tried paths or its own advice. */
function summaryOf(error: unknown): string {
  const [start = ""] = String((error as Error).message).split(/ Tried:|\nRequire stack:| Please try/);
  return start.replace(/\s+/g, " ").replace(/\.$/, "");
}
