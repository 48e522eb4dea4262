import { groupBy } from "../domain/group-by.js";
import type { SourceConfig, TableConfig } from "./config.js";
import type { SourceSchema, Table } from "./source-db.js";
import { wildcardTables } from "./wildcard-tables.js";

export interface CapturedTable {
  config: TableConfig;
  /** Undefined if the config file names a table that does not exist. */
  table: Table | undefined;
}

/** Without `follow_schema`, a child's own columns are not captured, so that its events have the parent's fields. */
function withColumnsOf(parent: Table, child: Table): Table {
  const inherited = new Set(parent.columns.filter(({ readable }) => readable).map(({ name }) => name));
  const columns = child.columns.map((each) => ({ ...each, readable: each.readable && inherited.has(each.name) }));
  return { ...child, columns };
}

/**
 * The tables that need triggers: those that the config file names, those that its entry "*" covers, and those that
 * inherit from either. A statement on a parent table also changes its children's rows, but for those rows it fires only
 * the children's triggers. A child gets its parent's settings, unless the config file names the child itself.
 */
export function capturedTables(source: SourceConfig, sourceSchema: SourceSchema): CapturedTable[] {
  const childrenOf = groupBy(sourceSchema.children, ({ parent }) => parent);
  const seen = new Set<string | undefined>();

  function withDescendants(parents: CapturedTable[]): CapturedTable[] {
    const all = [...parents];
    for (const { table } of parents) seen.add(table?.target);
    // The loop also visits the children that it appends, so it finds descendants at any depth.
    for (const { config, table } of all) {
      if (!table) continue;
      for (const child of childrenOf.get(table.target) ?? []) {
        if (seen.has(child.target)) continue;
        seen.add(child.target);
        const captured = source.followSchema ? child : withColumnsOf(table, child);
        all.push({ config: { ...config, name: child.target }, table: captured });
      }
    }
    return all;
  }

  const named = withDescendants(
    source.tables.map((config) => ({ config, table: sourceSchema.tables.get(config.name) })),
  );
  const others = wildcardTables(source, sourceSchema).covered.filter(({ table }) => !seen.has(table.target));
  return [...named, ...withDescendants(others)];
}

/** The tables that the config file names, followed by those that its entry "*" covers. */
export function capturedNames(source: SourceConfig, sourceSchema: SourceSchema): string[] {
  const others = wildcardTables(source, sourceSchema).covered.map(({ config }) => config);
  return [...source.tables, ...others].map(({ name }) => name);
}
