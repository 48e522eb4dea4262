import { readSources, type SourceConfig } from "../capture/config.js";
import { loadSettings, type SettingSources } from "../config/load.js";
import type { Settings } from "../config/settings.js";
import { checkConfiguration } from "./configuration.js";
import { type Finding, guarded, ok, orElse, refusedStart } from "./finding.js";
import { checkDataDirectory, checkDisk, checkFileLimit } from "./machine.js";
import { checkSmtp } from "./smtp.js";
import { checkDriver, checkSqlite, enableFileUris } from "./sqlite.js";

/** A check may need several round trips to a server, so its time limit is this many times the database timeout. */
const TIMEOUTS_PER_CHECK = 3;
const MIN_LIMIT_MS = 5000;

async function checkStore(settings: Settings): Promise<Finding[]> {
  if (settings.databaseUrl === null) return checkSqlite(settings);
  const { checkPostgres } = await import("./postgres.js");
  return checkPostgres(settings, settings.databaseUrl);
}

async function checkOneSource(check: string, config: SourceConfig, settings: Settings): Promise<Finding[]> {
  const { checkSource } = await import("../capture/check.js");
  const [found, connection] = await Promise.all([
    checkSource(config, settings),
    config.kind === "postgres"
      ? (await import("./postgres.js")).checkSourceConnection(check, config.location, settings)
      : [],
  ]);
  const findings = found.map(({ severity, problem, fix }) => ({
    check,
    level: severity,
    message: problem,
    remedy: fix,
  }));
  return [
    ...orElse(findings, ok(check, "It can be relayed, and its triggers match the configuration.")),
    ...connection,
  ];
}

/**
 * The `doctor` command: checks everything that `serve` would use with these settings. It changes nothing, and it
 * finishes even if a server hangs.
 */
export async function examine(from: SettingSources): Promise<Finding[]> {
  let settings: Settings;
  let sources: SourceConfig[];
  try {
    settings = loadSettings(from);
    sources = readSources(settings);
  } catch (error) {
    return [refusedStart("settings", error)];
  }
  const sqliteStore = settings.databaseUrl === null;
  const local = [
    ...checkConfiguration(settings),
    ...(await guarded("file_limit", () => checkFileLimit(settings))),
    ...(await guarded("data_directory", () => checkDataDirectory(settings))),
    ...(sqliteStore ? await guarded("disk", () => checkDisk(settings)) : []),
  ];

  enableFileUris();
  const needsDriver = sqliteStore || sources.some(({ kind }) => kind === "sqlite");
  const driver = needsDriver ? checkDriver() : [];
  // A native driver that was built for another Node may crash the process as it loads, so it is then left alone.
  const driverWorks = driver.every(({ level }) => level !== "fault");

  const limitMs = Math.max(settings.databaseTimeoutSeconds * 1000 * TIMEOUTS_PER_CHECK, MIN_LIMIT_MS);
  const remote = await Promise.all([
    sqliteStore && !driverWorks ? [] : guarded("database", () => checkStore(settings), limitMs),
    ...sources
      .filter(({ kind }) => kind !== "sqlite" || driverWorks)
      .map((config) => {
        const check = `source:${config.name}`;
        return guarded(check, () => checkOneSource(check, config, settings), limitMs);
      }),
    guarded("smtp", () => checkSmtp(settings), limitMs),
  ]);
  return [...local, ...driver, ...remote.flat()];
}
