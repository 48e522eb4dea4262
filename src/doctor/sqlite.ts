import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Settings } from "../config/settings.js";
import { checkSqliteDriver } from "../store/sqlite/driver.js";
import { DATABASE_FILE } from "../store/sqlite/open.js";
import { type Finding, fault, guarded, ok, refusedStart } from "./finding.js";
import { checkInstallation, checkMasterKey, isInstalled, type OnSources, type Reader } from "./installation.js";
import { checkSequences } from "./sequences.js";

/** Call this before the driver is first loaded, because the driver reads the variable only then. */
export function enableFileUris(): void {
  process.env.SQLITE_USE_URI = "1";
}

export function checkDriver(): Finding[] {
  try {
    const { version, sqliteVersion } = checkSqliteDriver();
    return [ok("sqlite_driver", `better-sqlite3 ${version} works, with SQLite ${sqliteVersion}.`)];
  } catch (error) {
    return [refusedStart("sqlite_driver", error)];
  }
}

/**
 * A URI that opens the database without creating any file. Even a read-only connection would create the write-ahead log
 * and its index, and leave them owned by whoever ran doctor. If they do not exist, no server has the database open and
 * the main file holds all the data, so it can be opened as immutable.
 */
function readOnlyUri(file: string): string {
  const real = realpathSync(file);
  return `${pathToFileURL(real).href}?${existsSync(`${real}-wal`) && existsSync(`${real}-shm`) ? "readonly_shm=1" : "immutable=1"}`;
}

export async function checkSqlite(settings: Settings, onSources: OnSources): Promise<Finding[]> {
  const file = join(settings.dataDir, DATABASE_FILE);
  const beforeFirstStart = async (): Promise<Finding[]> => [
    ok("database", `There is no installation in ${settings.dataDir} yet. The first start creates one.`),
    ...(await checkMasterKey(settings, null)),
  ];
  if (!existsSync(file)) return beforeFirstStart();
  const { default: Database } = await import("better-sqlite3");
  let db: InstanceType<typeof Database> | undefined;
  try {
    const opened = new Database(readOnlyUri(file), { readonly: true, timeout: 2000 });
    db = opened;
    const names = opened.prepare<[], string>("SELECT name FROM sqlite_master WHERE type = 'table'").pluck().all();
    const reader: Reader = {
      query: async <Row>(sql: string) => opened.prepare<[], Row>(sql).all(),
      table: (name) => name,
      tables: new Set(names),
    };
    if (names.length === 0) return await beforeFirstStart();
    if (!isInstalled(reader)) {
      return [
        fault("database", `${file} is not a Hookwright database.`, "Set HOOKWRIGHT_DATA_DIR to another directory."),
      ];
    }
    return [
      ok("database", `SQLite, in ${file}.`),
      ...(await checkInstallation(settings, reader, onSources)),
      // SQLite never gives out a key below the highest, so the highest key serves as the sequence's position.
      ...(await guarded("sequences", () =>
        checkSequences(reader, async (_table, _column, last) => ({ last, end: Infinity })),
      )),
    ];
  } catch (error) {
    const remedy =
      "Run doctor as the server's user. If the file is damaged, put a backup in its place with hookwright restore.";
    return [fault("database", `${file} cannot be read: ${(error as Error).message}.`, remedy)];
  } finally {
    db?.close();
  }
}
