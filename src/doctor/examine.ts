import { readSources, type SourceConfig } from "../capture/config.js";
import { sealerOf } from "../capture/stored/offline.js";
import { configOf, isStored, type SourceRow } from "../capture/stored/rows.js";
import { createTurns } from "../capture/turns.js";
import { loadSettings, type SettingSources } from "../config/load.js";
import type { Settings } from "../config/settings.js";
import { checkConfiguration } from "./configuration.js";
import { type Finding, fault, guarded, ok, orElse, refusedStart, warning } from "./finding.js";
import type { OnSources } from "./installation.js";
import { checkDataDirectory, checkDisk, checkFileLimit } from "./machine.js";
import { checkSmtp } from "./smtp.js";
import { checkDriver, checkSqlite, enableFileUris } from "./sqlite.js";

/** A check may need several round trips to a server, so its time limit is this many times the database timeout. */
const TIMEOUTS_PER_CHECK = 3;
const MIN_LIMIT_MS = 5000;
/** Each check opens connections, and many sources may be on one server. */
const SOURCES_AT_ONCE = 8;

async function checkStore(settings: Settings, onSources: OnSources): Promise<Finding[]> {
  if (settings.databaseUrl === null) return checkSqlite(settings, onSources);
  const { checkPostgres } = await import("./postgres.js");
  return checkPostgres(settings, settings.databaseUrl, onSources);
}

async function checkOneSource(check: string, config: SourceConfig, settings: Settings): Promise<Finding[]> {
  const { checkSource } = await import("../capture/check.js");
  const [found, connection] = await Promise.all([
    checkSource(config, settings),
    config.kind === "postgres"
      ? (await import("./postgres.js")).checkSourceConnection(check, config.location, settings, isStored(config))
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

/** A stored source's settings, or the finding that says why a server would not run it. */
function readStored(row: SourceRow, configured: SourceConfig[], settings: Settings): SourceConfig | Finding {
  const check = `source:${row.name}`;
  if (configured.some(({ name }) => name === row.name)) {
    const remedy = "To use it, remove the one in the config file. To discard it, do that and then delete it.";
    return warning(check, "A source of this name was also added through the API, and is ignored.", remedy);
  }
  try {
    return configOf(sealerOf(settings), row);
  } catch (error) {
    return fault(check, (error as Error).message, "Give the server's master key, or put the source again.");
  }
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
  const inTurn = createTurns(SOURCES_AT_ONCE);
  async function checkSources(configs: SourceConfig[]): Promise<Finding[]> {
    const checks = configs
      .filter(({ kind }) => kind !== "sqlite" || driverWorks)
      .map((config) => {
        const check = `source:${config.name}`;
        return inTurn(() => guarded(check, () => checkOneSource(check, config, settings), limitMs));
      });
    return (await Promise.all(checks)).flat();
  }

  async function checkStoreAndItsSources(): Promise<Finding[]> {
    const rows: SourceRow[] = [];
    const found = await guarded("database", () => checkStore(settings, (stored) => rows.push(...stored)), limitMs);
    const stored = rows.map((row) => readStored(row, sources, settings));
    const configs = stored.filter((each) => "kind" in each);
    return [...found, ...stored.filter((each) => "check" in each), ...(await checkSources(configs))];
  }

  const remote = await Promise.all([
    sqliteStore && !driverWorks ? [] : checkStoreAndItsSources(),
    checkSources(sources),
    settings.issuers.length === 0
      ? []
      : guarded("issuers", async () => (await import("./issuers.js")).checkIssuers(settings), limitMs + 1000),
    guarded("smtp", () => checkSmtp(settings), limitMs),
  ]);
  return [...local, ...driver, ...remote.flat()];
}
