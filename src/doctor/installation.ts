import { join } from "node:path";
import { selectSources } from "../capture/stored/offline.js";
import type { SourceRow } from "../capture/stored/rows.js";
import { MASTER_KEY_FILE, readMasterKeys } from "../config/installation-keys.js";
import { MAKE_KEY } from "../config/parsers.js";
import type { Settings } from "../config/settings.js";
import { loadProfiles } from "../profiles/registry.js";
import { createSealer, sealContext } from "../secrets/sealer.js";
import { SCHEMA_VERSION } from "../store/migrations/migrate.js";
import { type Finding, fault, guarded, ok, orElse, refusedStart, warning } from "./finding.js";
import { OWN_TABLES } from "./own-tables.js";

/** Read-only access to the database. Doctor does not open the store, because that would lock and migrate it. */
export interface Reader {
  query<Row>(sql: string): Promise<Row[]>;
  /** A table's name as SQL, with its schema if it needs one. */
  table(name: string): string;
  tables: Set<string>;
}

/** Receives the sources that are stored in the database, which are checked after it. */
export type OnSources = (rows: SourceRow[]) => void;

const MAX_AHEAD_MS = 60_000;

export function isInstalled({ tables }: Pick<Reader, "tables">): boolean {
  return tables.has("migrations") && tables.has("installation_secrets");
}

async function checkVersion({ query, table, tables }: Reader): Promise<Finding[]> {
  const [row] = await query<{ version: number | null }>(`SELECT max(version) AS version FROM ${table("migrations")}`);
  const version = row?.version ?? 0;
  const found = `The schema has version ${version}`;
  if (version === SCHEMA_VERSION) {
    const missing = OWN_TABLES.filter((name) => !tables.has(name)).join(", ");
    if (missing === "") return [ok("schema", `${found}, which is this release's.`)];
    return [fault("schema", `${found}, but these tables are missing: ${missing}.`, "Restore a complete backup.")];
  }
  if (version < SCHEMA_VERSION) {
    return [
      warning("schema", `${found}. The next start brings it to ${SCHEMA_VERSION}.`, "Take a backup before that."),
    ];
  }
  const remedy = "Upgrade Hookwright, or restore a backup from before the upgrade.";
  return [fault("schema", `${found}, and this release knows versions up to ${SCHEMA_VERSION}.`, remedy)];
}

/** `reader` is null if there is no installation, or if it cannot be read. */
export async function checkMasterKey(settings: Settings, reader: Reader | null): Promise<Finding[]> {
  const check = "master_key";
  const shared = settings.databaseUrl !== null;
  let keys: ReturnType<typeof readMasterKeys>;
  try {
    keys = shared && settings.masterKey === null ? null : readMasterKeys(settings);
  } catch (error) {
    return [refusedStart(check, error)];
  }
  const sealed =
    (await reader?.query<{ name: string; sealed: string }>(
      `SELECT name, sealed FROM ${reader.table("installation_secrets")}`,
    )) ?? [];
  if (sealed.length === 0) {
    if (keys) return [ok(check, "The key is well formed. No stored secret was at hand to try it on.")];
    if (!shared) return [ok(check, "There is no key yet. The first start generates one.")];
    const remedy = `Set HOOKWRIGHT_MASTER_KEY to the same key on every node. For a new installation, make one with \`${MAKE_KEY}\`.`;
    return [fault(check, "PostgreSQL needs a master key, and none is set.", remedy)];
  }
  const remedy = `Set HOOKWRIGHT_MASTER_KEY to the key that the server ran with${shared ? "" : `, or restore ${join(settings.dataDir, MASTER_KEY_FILE)}`}.`;
  if (!keys) return [fault(check, "The database holds sealed secrets, and there is no master key.", remedy)];
  const sealer = createSealer(keys.current, keys.previous);
  try {
    for (const row of sealed) sealer.open(row.sealed, sealContext.installation(row.name));
  } catch {
    return [fault(check, "The master key is not the one that this database's secrets are sealed under.", remedy)];
  }
  if (sealed.every((row) => row.sealed.startsWith(sealer.prefix)))
    return [ok(check, "The key opens the stored secrets.")];
  return [
    warning(check, "Some secrets are still sealed under an earlier key.", "Finish with hookwright master-key rotate."),
  ];
}

async function checkProfiles(settings: Settings, { query, table }: Reader): Promise<Finding[]> {
  let known: Set<string>;
  try {
    known = new Set(loadProfiles(settings.profiles, settings.limits.max_concurrency).keys());
  } catch {
    // `checkConfiguration` reports this error.
    return [];
  }
  const used = await query<{ profile: string | null }>(
    `SELECT profile FROM ${table("tenants")} WHERE id IS NOT NULL
     UNION SELECT profile FROM ${table("endpoints")} WHERE status <> 'revoked'`,
  );
  const findings = used
    .filter(({ profile }) => profile !== null && !known.has(profile))
    .map(({ profile }) =>
      fault(
        "profiles",
        `The profile "${profile}" is in use, and is not defined.`,
        'Put it back under "profiles" in the config file.',
      ),
    );
  return orElse(findings, ok("profiles", "Every profile in use is defined."));
}

/**
 * Warns if the newest event is dated in the future. With SQLite there is no database server to compare clocks with, so
 * this is the only sign of a wrong clock.
 */
async function checkStoredTime({ query, table }: Reader): Promise<Finding[]> {
  const [newest] = await query<{ created_at: number }>(
    `SELECT created_at FROM ${table("events")} ORDER BY seq DESC LIMIT 1`,
  );
  const ahead = (newest?.created_at ?? 0) - Date.now();
  if (ahead < MAX_AHEAD_MS) return [];
  const message = `The newest event was stored ${Math.round(ahead / 1000)} s in the future, by this machine's clock.`;
  return [warning("clock", message, "This clock is slow, or a node's was fast. Synchronise them all, with NTP.")];
}

/** A mail server that accepts our login may still refuse to relay. That shows only in mail that has failed. */
async function checkWaitingMail({ query, table }: Reader): Promise<Finding[]> {
  const [row] = await query<{ count: number }>(
    `SELECT count(*) AS count FROM ${table("mail")} WHERE due_at IS NOT NULL AND last_error IS NOT NULL`,
  );
  if (!row?.count) return [];
  const remedy = "The server's log has the mail server's answer. Check that it relays for HOOKWRIGHT_MAIL_FROM.";
  return [warning("smtp", `Mails that failed and wait for another try: ${row.count}.`, remedy)];
}

async function findSources({ query, table, tables }: Reader, onSources: OnSources): Promise<Finding[]> {
  if (tables.has("sources")) onSources(await query<SourceRow>(selectSources(table("sources"))));
  return [];
}

/** The checks of stored data, which are the same on SQLite and PostgreSQL. */
export async function checkInstallation(settings: Settings, reader: Reader, onSources: OnSources): Promise<Finding[]> {
  return [
    ...(await guarded("schema", () => checkVersion(reader))),
    ...(await guarded("master_key", () => checkMasterKey(settings, reader))),
    ...(await guarded("profiles", () => checkProfiles(settings, reader))),
    ...(await guarded("clock", () => checkStoredTime(reader))),
    ...(await guarded("smtp", () => checkWaitingMail(reader))),
    ...(await guarded("schema", () => findSources(reader, onSources))),
  ];
}
