import pg from "pg";
import type { Manifest } from "../source-db.js";

/*
 * A trigger reads columns by name, so an excluded column would get out by taking a captured column's name. These SQL
 * expressions follow it by its number instead, which a rename keeps. `table` is an expression for the table's oid.
 *
 * A dump and restore renumbers the columns, closing the gaps that dropped ones left. The gaps that were there at
 * the install are known. Later ones are not, but a table that has lost a column since then is read the slow way anyway.
 */

type Numbered = NonNullable<Manifest["numbers"]>;

export function nameArray(names: string[]): string {
  return `ARRAY[${names.map(pg.escapeLiteral).join(", ")}]::text[]`;
}

/** Null where there is no such column. Unlike a query of pg_attribute, it never answers from an old snapshot. */
function nameAt(table: string, number: number | string): string {
  return `(pg_identify_object_as_address('pg_class'::regclass, ${table}, ${number})).object_names[3]`;
}

/** The names that the excluded columns' numbers have now, in the order of `excluded`. Cheap enough for every write. */
export function excludedNamesByNumber(table: string, numbers: Numbered, excluded: string[]): string {
  const places = excluded.map((name) => numbers.findIndex(([each]) => each === name));
  const namesAt = (list: number[]): string => `ARRAY[${list.map((number) => nameAt(table, number)).join(", ")}]`;
  const asInstalled = namesAt(places.map((place) => numbers[place]?.[1] ?? 0));
  const firstGap = numbers.findIndex(([, number], place) => number !== place + 1) + 1;
  if (firstGap === 0 || places.every((place) => place + 1 < firstGap)) return asInstalled;
  const last = numbers.at(-1)?.[1] ?? 0;
  return `(CASE WHEN ${nameAt(table, firstGap)} LIKE '%.pg.dropped.%' AND ${nameAt(table, last)} IS NOT NULL
      THEN ${asInstalled}
      ELSE ${namesAt(places.map((place) => place + 1))} END)`;
}

/**
 * The same, but also right for a table that lost a column after the install and was then restored. Its columns keep
 * their order, so an excluded one is found by its place among those that are left. Such a table shows itself by having
 * fewer columns than it had, or by names that have moved down without changing their order.
 */
export function excludedNamesNow(table: string, numbers: Numbered, excluded: string[]): string {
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
