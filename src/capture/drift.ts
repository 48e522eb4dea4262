import type { Drift } from "../schemas/sources.js";
import { type CapturedTable, capturedTables } from "./captured-tables.js";
import type { SourceConfig, TableConfig } from "./config.js";
import { RUN_INSTALL, type SourceFinding, warning } from "./finding.js";
import { planTable, TRIGGER_REVISION } from "./manifest.js";
import type { Installed, Manifest, SourceSchema } from "./source-db.js";
import { wildcardTables } from "./wildcard-tables.js";

/*
 * Drift is any difference between the triggers that are installed and those that an install would create now. For
 * example, a column was added, a setting was changed, or a trigger was disabled.
 */

type TableDrift = Omit<Drift, "table">;

const MANIFEST_FIELD_OF_SETTING: Record<string, keyof Manifest> = {
  event_prefix: "prefix",
  tenant: "tenant",
  tenant_column: "tenant_column",
  ignore_columns: "ignored",
  exclude_columns: "excluded",
  follow_schema: "follows",
};

/**
 * Under "*", the lists of ignored and excluded columns change when such a column is added or dropped, though no setting
 * has. This leaves those columns out of one manifest's lists, so that it can be compared with the other.
 */
function withSharedColumns(manifest: Manifest, other: Manifest): Manifest {
  const isShared = (name: string): boolean => other.columns.includes(name) || other.excluded.includes(name);
  return { ...manifest, ignored: manifest.ignored.filter(isShared), excluded: manifest.excluded.filter(isShared) };
}

function differences(installed: Manifest, wanted: Manifest, { wildcard }: TableConfig): TableDrift[] {
  const onlyIn = (one: Manifest, other: Manifest): string =>
    one.columns.filter((name) => !other.columns.includes(name) && !other.excluded.includes(name)).join(", ");
  const listsColumns = [installed, wanted].every(({ follows, columns }) => !follows || columns.length > 0);
  const added = listsColumns ? onlyIn(wanted, installed) : "";
  const gone = listsColumns ? onlyIn(installed, wanted) : "";
  const [before, after] =
    wildcard && listsColumns
      ? [withSharedColumns(installed, wanted), withSharedColumns(wanted, installed)]
      : [installed, wanted];
  const changed = Object.entries(MANIFEST_FIELD_OF_SETTING)
    .filter(([, key]) => JSON.stringify(before[key]) !== JSON.stringify(after[key]))
    .map(([setting]) => setting)
    .join(", ");
  return [
    added && { code: "columns_changed", message: `New since the install, and not captured: ${added}.` },
    gone && { code: "columns_changed", message: `Dropped or renamed since the install: ${gone}.` },
    changed && { code: "settings_changed", message: `Changed since the install, and not yet in effect: ${changed}.` },
  ].filter((finding) => finding !== "");
}

/**
 * A message for each excluded column that has been renamed to a name that is not in `exclude_columns`. Installing again
 * would start to capture that column.
 */
export function renamedExclusions({ renamed }: Installed, { excludeColumns }: TableConfig): string[] {
  return renamed
    .filter(({ was, now }) => excludeColumns.includes(was) && !excludeColumns.includes(now))
    .map(
      ({ was, now }) =>
        `The column that was excluded as "${was}" is now named "${now}". Put "${now}" in exclude_columns, and install again.`,
    );
}

function driftOf(source: SourceConfig, { config, table }: CapturedTable, sourceSchema: SourceSchema): TableDrift[] {
  const wanted = planTable(source, config, table);
  if ("code" in wanted) return [wanted];
  const installed = sourceSchema.installed.find((each) => each.manifest.table === config.name);
  if (!installed || installed.target !== table?.target) {
    return [{ code: "trigger_missing", message: "It has no trigger, so its changes are not captured." }];
  }
  return [
    ...(installed.fault === null ? [] : [{ code: "trigger_broken", message: installed.fault }]),
    ...(installed.obstacle === null ? [] : [{ code: "trigger_blocked", message: installed.obstacle }]),
    ...renamedExclusions(installed, config).map((message) => ({ code: "excluded_renamed", message })),
    ...differences(installed.manifest, wanted, config),
  ];
}

/** The drift of all captured tables, and of tables that still have triggers but are no longer in the config file. */
export function findDrift(source: SourceConfig, sourceSchema: SourceSchema): Drift[] {
  const captured = capturedTables(source, sourceSchema);
  const configured = captured.flatMap((each) =>
    driftOf(source, each, sourceSchema).map((finding) => ({ table: each.config.name, ...finding })),
  );
  const message = "It is still captured, though the config file no longer names it.";
  const names = new Set(captured.map(({ config }) => config.name));
  const leftOver = sourceSchema.installed
    .filter(({ manifest, target }) => target !== null && !names.has(manifest.table))
    .map(({ manifest }) => ({ table: manifest.table, code: "not_configured", message }));
  return [...configured, ...leftOver, ...wildcardTables(source, sourceSchema).skipped];
}

const OLD_TRIGGER_FLAWS: Record<SourceConfig["kind"], string> = {
  postgres:
    "they write no data for a row with a value that has no JSON, and let an excluded column out if it swaps names with a captured one",
  sqlite: "they fail the application's writes on SQLite 3.40 with PRAGMA trusted_schema = OFF",
};

/**
 * Finds triggers that an earlier release installed. They still work, so they give a warning and do not count as drift.
 */
export function findOutdated({ kind }: SourceConfig, { installed }: SourceSchema): SourceFinding[] {
  const tables = installed
    .filter(({ manifest, target }) => target !== null && (manifest.revision ?? 1) < TRIGGER_REVISION)
    .map(({ manifest }) => manifest.table);
  if (tables.length === 0) return [];
  const problem = `The triggers of ${tables.join(", ")} are from an earlier release: ${OLD_TRIGGER_FLAWS[kind]}.`;
  return [warning(problem, RUN_INSTALL)];
}

/** Whether `hookwright capture install` fixes this drift. If not, the drift's own message says what to do. */
export function isFixedByInstall({ code }: Drift): boolean {
  return code !== "trigger_blocked" && code !== "excluded_renamed" && code !== "table_skipped";
}

/**
 * Whether this drift can lose or leak data. Changed columns cannot: by design, only the columns that existed at the
 * install are captured. Nor can a table that "*" skips, which was never captured.
 */
export function isHarmful({ code }: Drift): boolean {
  return code !== "columns_changed" && code !== "table_skipped";
}
