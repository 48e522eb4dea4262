import type { SourceConfig, TableConfig } from "./config.js";
import type { SourceSchema, Table } from "./source-db.js";

export interface CapturedTable {
  config: TableConfig;
  /** Undefined if the config file names a table that does not exist. */
  table: Table | undefined;
}

/**
 * The tables that need triggers: those in the config file, and those that inherit from them. A statement on a parent
 * table also changes its children's rows, but for those rows it fires only the children's triggers. A child gets its
 * parent's settings, unless the config file names the child itself.
 */
export function capturedTables(source: SourceConfig, sourceSchema: SourceSchema): CapturedTable[] {
  const all = source.tables.map((config) => ({ config, table: sourceSchema.tables.get(config.name) }));
  const seen = new Set(all.map(({ table }) => table?.target));
  // The loop also visits the children that it appends, so it finds descendants at any depth.
  for (const { config, table } of all) {
    const inherited = new Set(table?.columns.filter(({ readable }) => readable).map(({ name }) => name));
    for (const child of sourceSchema.children) {
      if (child.parent !== table?.target || seen.has(child.target)) continue;
      seen.add(child.target);
      // Columns that only the child has are not captured, so that its events have the same fields as the parent's.
      const columns = child.columns.map((each) => ({ ...each, readable: each.readable && inherited.has(each.name) }));
      all.push({ config: { ...config, name: child.target }, table: { ...child, columns } });
    }
  }
  return all;
}
