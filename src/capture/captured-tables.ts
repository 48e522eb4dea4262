import type { SourceConfig, TableConfig } from "./config.js";
import type { Layout, Table } from "./source-db.js";

export interface CapturedTable {
  config: TableConfig;
  /** Undefined where the config file names a table that does not exist. */
  table: Table | undefined;
}

/**
 * The tables that need triggers: those that the config file names, and those that inherit from them. A statement on a
 * parent changes its children's rows too, but fires only the children's triggers. A child takes its parent's settings,
 * unless the config file names the child itself.
 */
export function capturedTables(source: SourceConfig, layout: Layout): CapturedTable[] {
  const all = source.tables.map((config) => ({ config, table: layout.tables.get(config.name) }));
  const seen = new Set(all.map(({ table }) => table?.target));
  // The loop also visits the children that it appends.
  for (const { config, table } of all) {
    const inherited = new Set(table?.columns.filter(({ readable }) => readable).map(({ name }) => name));
    for (const child of layout.children) {
      if (child.parent !== table?.target || seen.has(child.target)) continue;
      seen.add(child.target);
      // A column that only the child has is no part of the parent's row.
      const columns = child.columns.map((each) => ({ ...each, readable: each.readable && inherited.has(each.name) }));
      all.push({ config: { ...config, name: child.target }, table: { ...child, columns } });
    }
  }
  return all;
}
