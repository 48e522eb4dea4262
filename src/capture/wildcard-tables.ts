import type { Drift } from "../schemas/sources.js";
import { isEventPrefix, type SourceConfig, type TableConfig, type TableSettings } from "./config.js";
import { findColumn, findIgnoringCase } from "./manifest.js";
import type { ListedTable, Manifest, SourceSchema } from "./source-db.js";

/* Decides which tables the entry "*" covers, and with which settings. */

export interface WildcardTables {
  covered: { config: TableConfig; table: ListedTable }[];
  /** The tables that cannot be captured, each with the reason. They do not hold up the others. */
  skipped: Drift[];
}

/**
 * The names of the tables that have settings of their own about who sees what, and that no longer exist. If such a
 * table was renamed, "*" must not take it over and drop those settings.
 */
function missingGuardedTables(source: SourceConfig, { tables }: SourceSchema): Set<string> {
  const guarded = source.tables.filter((each) => each.excludeColumns.length > 0 || each.tenantColumn !== null);
  return new Set(guarded.map(({ name }) => name).filter((name) => !tables.has(name)));
}

/** The table's settings, or the reason why it cannot be captured. `installed` is from the triggers that it has. */
function configOf(
  source: SourceConfig,
  settings: TableSettings,
  table: ListedTable,
  installed: Manifest | undefined,
): TableConfig | string {
  const { name, obstacle } = table;
  if (!isEventPrefix(name)) return "Its name cannot be part of an event type. Name it in tables, with an event_prefix.";
  if (obstacle !== null && !installed) return obstacle;
  const config = { ...settings, name, prefix: name, wildcard: true };
  const { tenantColumn } = settings;
  if (tenantColumn === null) return config;
  // A table that loses its tenant column keeps the setting, or all tenants' rows would go to the source's own tenant.
  const hadColumn = installed?.tenant_column?.toLowerCase() === tenantColumn.toLowerCase();
  if (hadColumn || findColumn(source.kind, table, tenantColumn) !== undefined) return { ...config, tenant: null };
  if (settings.tenant !== null) return { ...config, tenantColumn: null, awaitedTenantColumn: tenantColumn };
  return `It has no column "${tenantColumn}", and the source has no tenant.`;
}

export function wildcardTables(source: SourceConfig, sourceSchema: SourceSchema): WildcardTables {
  const result: WildcardTables = { covered: [], skipped: [] };
  if (source.otherTables === null) return result;
  const named = new Set([...sourceSchema.tables.values()].map(({ target }) => target));
  const manifests = new Map(sourceSchema.installed.map(({ target, manifest }) => [target, manifest]));
  const missing = missingGuardedTables(source, sourceSchema);
  for (const table of sourceSchema.listed) {
    if (named.has(table.target) || findIgnoringCase(source.skippedTables, table.name) !== undefined) continue;
    const installed = manifests.get(table.target);
    if (installed && missing.has(installed.table)) continue;
    const config = configOf(source, source.otherTables, table, installed);
    if (typeof config === "string") result.skipped.push({ table: table.name, code: "table_skipped", message: config });
    else result.covered.push({ config, table });
  }
  return result;
}
