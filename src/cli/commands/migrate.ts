import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { databaseUrl } from "../../config/address-parsers.js";
import {
  ADMIN_TOKEN_FILE,
  MASTER_KEY_FILE,
  PREVIOUS_KEY_FILE,
  readMasterKeys,
} from "../../config/installation-keys.js";
import type { Settings } from "../../config/settings.js";
import { StartupError } from "../../domain/problem.js";
import { createSealer } from "../../secrets/sealer.js";
import type { Copied, CopyProgress } from "../../store/copy.js";
import type { Store } from "../../store/store.js";
import { type LocalFlags, localCommand, localSettings, printLines, whileServerStopped } from "../local-command.js";

const PROGRESS_EVERY_MS = 2000;

const formatCount = (count: number): string => count.toLocaleString("en-US");

/** Prints progress to standard error as whole lines, so that it is readable in a log as well as on a terminal. */
function progressPrinter(): (progress: CopyProgress) => void {
  let printedAt = performance.now();
  return ({ table, copied, total, verified }) => {
    if (verified ? total === 0 : performance.now() - printedAt < PROGRESS_EVERY_MS) return;
    printedAt = performance.now();
    process.stderr.write(
      `${table.padEnd(22)}${formatCount(copied)} of ${formatCount(total)}${verified ? ", verified" : ""}\n`,
    );
  };
}

/**
 * The settings for the new nodes. It says where each credential is instead of printing it, since output gets logged.
 */
function settingsAdvice(settings: Settings): string[] {
  const source = (isSet: boolean, name: string): string | null => {
    const file = join(settings.dataDir, name);
    if (isSet) return "the value that it has now";
    return existsSync(file) ? `the contents of ${file}` : null;
  };
  const asBefore = "the value that the SQLite server ran with";
  const advice = {
    HOOKWRIGHT_DATABASE_URL: "the URL given to --to",
    HOOKWRIGHT_DATABASE_SCHEMA: settings.databaseSchema,
    HOOKWRIGHT_MASTER_KEY: source(settings.masterKey !== null, MASTER_KEY_FILE),
    HOOKWRIGHT_PREVIOUS_MASTER_KEYS: source(settings.previousMasterKeys.length > 0, PREVIOUS_KEY_FILE),
    HOOKWRIGHT_ADMIN_TOKEN: source(settings.adminToken !== null, ADMIN_TOKEN_FILE) ?? asBefore,
  };
  return Object.entries(advice).flatMap(([name, value]) => (value === null ? [] : `  ${name.padEnd(33)}${value}`));
}

function summary({ rows, pending, foreignTables }: Copied, settings: Settings): string[] {
  return [
    `Copied ${formatCount(rows)} rows and verified the counts. Deliveries pending: ${formatCount(pending)}.`,
    ...(foreignTables.length > 0 ? [`Left behind, since they are not Hookwright's: ${foreignTables.join(", ")}.`] : []),
    "",
    "Start every node with the same config file as before, and with:",
    "",
    ...settingsAdvice(settings),
    "",
    `Do not start a server on ${settings.dataDir} again: it would send what is pending a second time.`,
  ];
}

/** Opens the SQLite store. This takes the data directory's lock, so no server can start on it during the copy. */
async function openSqliteSource(dataDir: string): Promise<Store> {
  const { DATABASE_FILE, openSqlite } = await import("../../store/sqlite/open.js");
  if (!existsSync(join(dataDir, DATABASE_FILE))) {
    throw new StartupError(`There is no database in ${dataDir}. Give the server's --data-dir, as the server's user.`);
  }
  return whileServerStopped(openSqlite(dataDir), dataDir, "Stop it first, or the copy would miss what it accepts.");
}

/** The copy needs no key, but the new nodes will, so a missing or wrong key is reported before anything is copied. */
async function checkMasterKey(source: Store, settings: Settings): Promise<void> {
  const { canOpenSecrets } = await import("../../store/installation.js");
  const keys = readMasterKeys(settings);
  if (keys && (await canOpenSecrets(source, createSealer(keys.current, keys.previous)))) return;
  throw new StartupError(
    `${keys ? "The master key is not the one that this database's secrets are sealed under" : "There is no master key"}. ` +
      "Set HOOKWRIGHT_MASTER_KEY to the key that the server ran with.",
  );
}

async function migrate(flags: LocalFlags): Promise<void> {
  const url = databaseUrl.parse(String(flags.to).trim(), "");
  if (url === undefined) throw new StartupError(`--to takes ${databaseUrl.takes}.`);
  const settings = localSettings(flags);
  const { copyInstallation } = await import("../../store/copy.js");
  const { openCopyTarget } = await import("../../store/postgres/copy-target.js");
  const source = await openSqliteSource(settings.dataDir);
  try {
    await checkMasterKey(source, settings);
    const timeoutMs = settings.databaseTimeoutSeconds * 1000;
    const target = await openCopyTarget({ url, caFile: settings.caFile, schema: settings.databaseSchema, timeoutMs });
    printLines(summary(await copyInstallation(source.db, target, progressPrinter()).finally(target.close), settings));
  } finally {
    await source.close();
  }
}

export function migrateCommand(): Command {
  return localCommand("migrate")
    .description("Copy the SQLite installation to PostgreSQL, while the server is stopped")
    .requiredOption("--to <url>", "The database, as postgres://user@host/name. Its password can go in PGPASSWORD")
    .action(migrate);
}
