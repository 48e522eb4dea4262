import type { Drift } from "../schemas/sources.js";
import { type CapturedTable, capturedTables } from "./captured-tables.js";
import type { SourceConfig, TableConfig } from "./config.js";
import { RUN_INSTALL, type SourceFinding, warning } from "./finding.js";
import { planTable, TRIGGER_REVISION } from "./manifest.js";
import type { Installed, Layout, Manifest } from "./source-db.js";

type Finding = Omit<Drift, "table">;

const SETTINGS: Record<string, keyof Manifest> = {
  event_prefix: "prefix",
  tenant: "tenant",
  tenant_column: "tenant_column",
  ignore_columns: "ignored",
  exclude_columns: "excluded",
};

function differences(installed: Manifest, wanted: Manifest): Finding[] {
  const only = (one: Manifest, other: Manifest): string =>
    one.columns.filter((name) => !other.columns.includes(name) && !other.excluded.includes(name)).join(", ");
  const added = only(wanted, installed);
  const gone = only(installed, wanted);
  const changed = Object.entries(SETTINGS)
    .filter(([, key]) => JSON.stringify(installed[key]) !== JSON.stringify(wanted[key]))
    .map(([setting]) => setting)
    .join(", ");
  return [
    added && { code: "columns_changed", message: `New since the install, and not captured: ${added}.` },
    gone && { code: "columns_changed", message: `Dropped or renamed since the install: ${gone}.` },
    changed && { code: "settings_changed", message: `Changed since the install, and not yet in effect: ${changed}.` },
  ].filter((finding) => finding !== "");
}

/** Says which excluded columns have taken a name that the config file does not exclude. An install would capture them. */
export function renamedExclusions({ renamed }: Installed, { excludeColumns }: TableConfig): string[] {
  return renamed
    .filter(({ was, now }) => excludeColumns.includes(was) && !excludeColumns.includes(now))
    .map(
      ({ was, now }) =>
        `The column that was excluded as "${was}" is now named "${now}". Put "${now}" in exclude_columns, and install again.`,
    );
}

function findingsOf(source: SourceConfig, { config, table }: CapturedTable, layout: Layout): Finding[] {
  const wanted = planTable(source.kind, config, table);
  if ("code" in wanted) return [wanted];
  const installed = layout.installed.find((each) => each.manifest.table === config.name);
  if (!installed || installed.target !== table?.target) {
    return [{ code: "trigger_missing", message: "It has no trigger, so its changes are not captured." }];
  }
  return [
    ...(installed.fault === null ? [] : [{ code: "trigger_broken", message: installed.fault }]),
    ...(installed.obstacle === null ? [] : [{ code: "trigger_blocked", message: installed.obstacle }]),
    ...renamedExclusions(installed, config).map((message) => ({ code: "excluded_renamed", message })),
    ...differences(installed.manifest, wanted),
  ];
}

/** How the source's triggers differ from those that an install would make now. */
export function findDrift(source: SourceConfig, layout: Layout): Drift[] {
  const captured = capturedTables(source, layout);
  const configured = captured.flatMap((each) =>
    findingsOf(source, each, layout).map((finding) => ({ table: each.config.name, ...finding })),
  );
  const message = "It is still captured, though the config file no longer names it.";
  const leftOver = layout.installed
    .filter(({ manifest, target }) => target !== null && !captured.some(({ config }) => config.name === manifest.table))
    .map(({ manifest }) => ({ table: manifest.table, code: "not_configured", message }));
  return [...configured, ...leftOver];
}

const OLD_TRIGGER_FLAWS: Record<SourceConfig["kind"], string> = {
  postgres:
    "they write no data for a row with a value that has no JSON, and let an excluded column out if it swaps names with a captured one",
  sqlite: "they fail the application's writes on SQLite 3.40 with PRAGMA trusted_schema = OFF",
};

/** Triggers of an earlier release keep working, so they are a warning and no drift. */
export function findOutdated({ kind }: SourceConfig, { installed }: Layout): SourceFinding[] {
  const tables = installed
    .filter(({ manifest, target }) => target !== null && (manifest.revision ?? 1) < TRIGGER_REVISION)
    .map(({ manifest }) => manifest.table);
  if (tables.length === 0) return [];
  const problem = `The triggers of ${tables.join(", ")} are from an earlier release: ${OLD_TRIGGER_FLAWS[kind]}.`;
  return [warning(problem, RUN_INSTALL)];
}

/** The messages of the other kinds of drift say what to do. */
export function isMendedByInstall({ code }: Drift): boolean {
  return code !== "trigger_blocked" && code !== "excluded_renamed";
}

/** Whether it can lose or leak data. Changed columns cannot: only those of the install are captured, by design. */
export function isHarmful({ code }: Drift): boolean {
  return code !== "columns_changed";
}
