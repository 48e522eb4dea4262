import { SEQUENCES } from "../store/postgres/sequences.js";
import { type Finding, fault, ok, orElse, warning } from "./finding.js";
import type { Reader } from "./installation.js";

export interface Position {
  /** The last key that was given out. */
  last: number;
  end: number;
}

/** Reads the position of a column's sequence. `highest` is the highest key in its table. */
export type ReadPosition = (table: string, column: string, highest: number) => Promise<Position>;

export async function checkSequences({ query, table: named, tables }: Reader, read: ReadPosition): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const { table, column, skipBelow } of SEQUENCES) {
    // The schema may be from an earlier release. Its own check reports a table that should be there.
    if (!tables.has(table)) continue;
    // The table is read before the sequence. Otherwise a concurrent insert would make the sequence seem to be behind.
    const [row] = await query<{ highest: number | null }>(`SELECT max(${column}) AS highest FROM ${named(table)}`);
    const highest = row?.highest ?? 0;
    const { last, end } = await read(table, column, highest);
    if (last < highest) {
      findings.push(
        fault(
          "sequences",
          `The sequence of ${table}.${column} is at ${last}, behind the table's highest key, ${highest}. Logical replication leaves sequences so.`,
          "Start or restart a node of this release, which moves it forward. To do it by hand, while no node is running: " +
            `SELECT setval(pg_get_serial_sequence('${named(table)}', '${column}'), ${highest})`,
        ),
      );
    }
    // `skipBelow` is half the number of keys that fit in an id.
    const usable = Math.min(end, 2 * skipBelow);
    const used = Math.max(last, highest) / usable;
    if (used < 0.75) continue;
    const message = `${table}.${column} has used ${Math.min(100, Math.floor(used * 100))}% of its ${usable} keys.`;
    const remedy =
      end < 2 * skipBelow
        ? `Lift the sequence's limit: ALTER TABLE ${named(table)} ALTER ${column} SET NO MAXVALUE`
        : "If the sequence was set by hand, set it back to the table's highest key. Otherwise plan a move to a new installation.";
    findings.push((used < 0.99 ? warning : fault)("sequences", message, remedy));
  }
  return orElse(findings, ok("sequences", "Every sequence is ahead of its table, and far from its end."));
}
