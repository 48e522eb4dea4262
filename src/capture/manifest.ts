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

/** The name of the table's column, as the database spells it. SQLite ignores the case of names. */
export function findColumn(kind: SourceConfig["kind"], { columns }: Table, wanted: string): string | undefined {
  const names = columns.map((column) => column.name);
  if (names.includes(wanted)) return wanted;
  return kind === "sqlite" ? findIgnoringCase(names, wanted) : undefined;
}

export function findIgnoringCase(names: string[], wanted: string): string | undefined {
  return names.find((each) => each.toLowerCase() === wanted.toLowerCase());
}

/**
 * The manifest that an install would write now, or the drift that prevents one: a missing table or column. With
 * `lenient`, the table need not have the columns that are to be ignored or excluded.
 */
export function planTable(
  { kind, followSchema }: SourceConfig,
  config: TableConfig,
  table: Table | undefined,
  lenient = config.wildcard,
): Manifest | Drift {
  const { name, prefix, tenant } = config;
  if (!table) return { table: name, code: "table_missing", message: "There is no such table." };
  const readsWholeRow = followSchema && kind === "postgres";
  const faults: string[] = [];
  // A configured column must exist. A misspelt name in exclude_columns would leak the column that was meant.
  const find = (setting: string, wanted: string): string => {
    const found = findColumn(kind, table, wanted);
    if (found !== undefined) return found;
    const near = findIgnoringCase(
      table.columns.map((column) => column.name),
      wanted,
    );
    faults.push(`${setting} names "${wanted}", and there is no such column.${near ? ` Did you mean ${near}?` : ""}`);
    return wanted;
  };
  const findAll = (setting: string, wanted: string[]): string[] => {
    if (!lenient) return wanted.map((each) => find(setting, each)).sort();
    // A trigger that reads the whole row keeps every name, so that it also applies to a column that is added later.
    return (readsWholeRow ? [...wanted] : wanted.flatMap((each) => findColumn(kind, table, each) ?? [])).sort();
  };
  const tenant_column = config.tenantColumn === null ? null : find("tenant_column", config.tenantColumn);
  const ignored = findAll("ignore_columns", config.ignoreColumns);
  const excluded = findAll("exclude_columns", config.excludeColumns);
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
  const awaited = config.awaitedTenantColumn;
  const following: Manifest = { ...manifest, follows: true, ...(awaited && { awaited_tenant_column: awaited }) };
  if (readsWholeRow) {
    const unreadable = table.columns.filter((each) => !each.readable).map((each) => each.name);
    return { ...following, columns: [], excluded: [...new Set([...excluded, ...unreadable])] };
  }
  if (followSchema) return following;
  if (kind === "sqlite" || excluded.length === 0) return manifest;
  return { ...manifest, numbers: table.columns.map((each) => [each.name, each.number]) };
}
