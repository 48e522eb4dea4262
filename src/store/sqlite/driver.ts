import { createRequire } from "node:module";
import type Database from "better-sqlite3";
import { StartupError } from "../../domain/problem.js";

const load = createRequire(import.meta.url);

/** From version 13 the driver is built for Node-API 10, which came with Node.js 22.14. On less it crashes the process. */
const FIRST_MAJOR_ON_NODE_API = 13;
const NEEDED_NODE_API = 10;

const INSTALL_12 =
  'Install version 12: run "npm install better-sqlite3@12", or with pnpm or Yarn set an override (a resolution) of ' +
  "better-sqlite3 to ^12.11.1 and install again.";
const REBUILD =
  'Run "npm rebuild better-sqlite3" with the Node.js that runs Hookwright, and with install scripts allowed. With ' +
  'pnpm, run "pnpm approve-builds" and then "pnpm rebuild better-sqlite3". Compiling needs Python, make and a C++ compiler.';

export interface SqliteDriver {
  /** Of better-sqlite3. */
  version: string;
  sqliteVersion: string;
}

let checked: SqliteDriver | undefined;

/**
 * Call before the first `new Database()`, or before starting a thread that makes one. Throws a `StartupError` that says
 * what to install if the driver cannot work here. Importing the driver is safe: its binary loads with the first database.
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

/** The loader's message on one line, without its list of the paths that it tried or its own advice. */
function summaryOf(error: unknown): string {
  const [start = ""] = String((error as Error).message).split(/ Tried:|\nRequire stack:| Please try/);
  return start.replace(/\s+/g, " ").replace(/\.$/, "");
}
