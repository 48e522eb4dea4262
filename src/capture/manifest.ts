import type { Drift } from "../schemas/sources.js";
import type { SourceConfig, TableConfig } from "./config.js";
import type { Manifest, Table } from "./source-db.js";

/*
 * Builds, writes and reads a table's `Manifest`: the record of what its triggers capture, kept in a SQL comment in
 * them.
 */

/**
 * Increment this when the triggers' SQL is fixed. A source with older triggers then gets a warning to install again.
 */
export const TRIGGER_REVISION = 2;

export const OPERATIONS = ["insert", "update", "delete"] as const;
export type Operation = (typeof OPERATIONS)[number];

/** The manifest as a SQL comment. JSON escapes line breaks, so a table's or column's name cannot end the comment. */
export function manifestComment(manifest: Manifest): string {
  return `-- hookwright 1 ${JSON.stringify(manifest)}`;
}

export function readManifest(sql: string): Manifest | undefined {
  const json = /^\s*-- hookwright 1 (\{[^\n\r]*\})/m.exec(sql)?.[1];
  return json === undefined ? undefined : JSON.parse(json);
}

/** The columns whose change causes an update event. */
export function watchedColumns({ columns, ignored }: Manifest): string[] {
  return columns.filter((name) => !ignored.includes(name));
}

/** The manifest that an install would write now, or the drift that prevents one: a missing table or column. */
export function planTable(kind: SourceConfig["kind"], config: TableConfig, table: Table | undefined): Manifest | Drift {
  const { name, prefix, tenant } = config;
  if (!table) return { table: name, code: "table_missing", message: "There is no such table." };
  const names = table.columns.map((column) => column.name);
  const faults: string[] = [];
  // Every configured column must exist. A misspelt name in exclude_columns would leak the column that was meant.
  const find = (setting: string, wanted: string): string => {
    if (names.includes(wanted)) return wanted;
    const near = names.find((each) => each.toLowerCase() === wanted.toLowerCase());
    if (near !== undefined && kind === "sqlite") return near;
    faults.push(`${setting} names "${wanted}", and there is no such column.${near ? ` Did you mean ${near}?` : ""}`);
    return wanted;
  };
  const tenant_column = config.tenantColumn === null ? null : find("tenant_column", config.tenantColumn);
  const ignored = config.ignoreColumns.map((each) => find("ignore_columns", each)).sort();
  const excluded = config.excludeColumns.map((each) => find("exclude_columns", each)).sort();
  if (tenant_column !== null && excluded.includes(tenant_column)) {
    faults.push(`"${tenant_column}" cannot be excluded, since it is the tenant_column.`);
  }
  if (faults.length > 0) return { table: name, code: "column_missing", message: faults.join(" ") };
  const columns = table.columns
    .filter((each) => each.readable && !excluded.includes(each.name))
    .map((each) => each.name);
  const manifest = {
    table: name,
    prefix,
    tenant,
    tenant_column,
    columns,
    ignored,
    excluded,
    revision: TRIGGER_REVISION,
  };
  if (kind === "sqlite" || excluded.length === 0) return manifest;
  return { ...manifest, numbers: table.columns.map((each) => [each.name, each.number]) };
}
