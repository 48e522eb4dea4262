import pg from "pg";
import type { Manifest } from "../source-db.js";

/*
 * A trigger reads columns by name, so an excluded column would leak if it were renamed to the name of a captured one.
 * The SQL expressions here track an excluded column by its number (`attnum`), which a rename does not change. In each,
 * `table` is an expression for the table's oid.
 *
 * A dropped column leaves a gap in the numbers, and a dump and restore closes the gaps: columns 1, 2, 4 become 1, 2, 3.
 * The manifest shows the gaps that existed at the install, so `excludedNamesByNumber` can allow for those. A column
 * that is dropped later sends the trigger down its slow path, which uses `excludedNamesNow`.
 */

type ColumnNumbers = NonNullable<Manifest["numbers"]>;

export function nameArray(names: string[]): string {
  return `ARRAY[${names.map(pg.escapeLiteral).join(", ")}]::text[]`;
}

/**
 * The current name of the column with this number, or null if there is none. Unlike a query of pg_attribute, it does
 * not read from the transaction's snapshot, which may be older than a rename.
 */
export function nameAt(table: string, number: number | string): string {
  return `(pg_identify_object_as_address('pg_class'::regclass, ${table}, ${number})).object_names[3]`;
}

/**
 * An array of the current names of the excluded columns, found by number, in the order of `excluded`. It is cheap
 * enough to evaluate at every write.
 */
export function excludedNamesByNumber(table: string, numbers: ColumnNumbers, excluded: string[]): string {
  const positions = excluded.map((name) => numbers.findIndex(([each]) => each === name));
  const namesAt = (list: number[]): string => `ARRAY[${list.map((number) => nameAt(table, number)).join(", ")}]`;
  const asInstalled = namesAt(positions.map((position) => numbers[position]?.[1] ?? 0));
  const firstGap = numbers.findIndex(([, number], position) => number !== position + 1) + 1;
  if (firstGap === 0 || positions.every((position) => position + 1 < firstGap)) return asInstalled;
  const last = numbers.at(-1)?.[1] ?? 0;
  return `(CASE WHEN ${nameAt(table, firstGap)} LIKE '%.pg.dropped.%' AND ${nameAt(table, last)} IS NOT NULL
      THEN ${asInstalled}
      ELSE ${namesAt(positions.map((position) => position + 1))} END)`;
}

/**
 * Like `excludedNamesByNumber`, but slower, and also correct for a table that lost a column after the install and was
 * then restored. A restore keeps the columns' order, so an excluded column is found by its position among those that
 * remain. Such a table is recognised by having fewer columns than before, or by names that have moved to lower numbers
 * without changing their order.
 */
export function excludedNamesNow(table: string, numbers: ColumnNumbers, excluded: string[]): string {
  const secrets = nameArray(excluded);
  return `coalesce((
        SELECT ARRAY(SELECT now[array_position(was, secret)] FROM unnest(${secrets}) AS secret)
        FROM (
          SELECT array_agg(name ORDER BY attnum) AS now, array_agg(name ORDER BY number) AS was,
            bool_and(attnum <= number) AS none_moved_up, bool_or(attnum < number) AS some_moved_down
          FROM unnest(${nameArray(numbers.map(([name]) => name))}, ARRAY[${numbers.map(([, number]) => number).join()}])
              AS installed (name, number)
            JOIN pg_attribute ON attrelid = ${table} AND attname = name::name AND name = ${nameAt(table, "attnum")}
        ) AS present
        WHERE was @> ${secrets}
          AND (${nameAt(table, numbers.at(-1)?.[1] ?? 0)} IS NULL OR now = was AND none_moved_up AND some_moved_down)
      ), ${excludedNamesByNumber(table, numbers, excluded)})`;
}
