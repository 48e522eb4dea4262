import { type RawBuilder, sql } from "kysely";
import type { Db } from "./store.js";

/* The reading side of copy.ts: lists the tables of a SQLite installation, and reads them page by page. */

export interface SourceTable {
  name: string;
  columns: string[];
  /** The columns of the primary key, or `rowid` if there is none. Pages are read in this order. */
  key: string[];
  rows: number;
  /** The highest auto-increment key ever assigned, even if that row has been deleted. Null if there has been none. */
  lastSerial: number | null;
}

export type SourceRow = Record<string, unknown>;

/** Each page is inserted with one statement, and PostgreSQL allows at most 65,535 parameters in a statement. */
const MAX_PAGE_VALUES = 20_000;
const MAX_PAGE_BYTES = 4 * 1024 * 1024;

async function select<Row>(db: Db, query: RawBuilder<unknown>): Promise<Row[]> {
  return (await query.execute(db)).rows as Row[];
}

function columnList(names: string[]): RawBuilder<unknown> {
  return sql.join(names.map((name) => sql.id(name)));
}

async function describe(db: Db, name: string): Promise<SourceTable> {
  const columns = await select<{ name: string; pk: number }>(
    db,
    sql`SELECT * FROM pragma_table_info(${name}) ORDER BY pk`,
  );
  const key = columns.filter((column) => column.pk > 0).map((column) => column.name);
  const [totals] = await select<Pick<SourceTable, "rows" | "lastSerial">>(
    db,
    sql`SELECT count(*) AS "rows", (SELECT seq FROM sqlite_sequence WHERE name = ${name}) AS "lastSerial"
      FROM ${sql.id(name)}`,
  );
  return {
    name,
    columns: columns.map((column) => column.name),
    key: key.length > 0 ? key : ["rowid"],
    rows: totals?.rows ?? 0,
    lastSerial: totals?.lastSerial ?? null,
  };
}

/**
 * The tables to copy. They come from SQLite's catalog, so a new table needs no change here. `migrations` is left out,
 * because the target records its own.
 */
export async function describeTables(db: Db): Promise<SourceTable[]> {
  const tables = await select<{ name: string }>(
    db,
    sql`SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT GLOB 'sqlite_*' AND name <> 'migrations'`,
  );
  return Promise.all(tables.map(({ name }) => describe(db, name)));
}

/** How many of the leading rows fit in a page. A first row that is too large gets a page to itself. */
function rowsInPage(sizes: { bytes: number }[]): number {
  let total = 0;
  const firstLeftOut = sizes.findIndex(({ bytes }) => {
    total += bytes;
    return total > MAX_PAGE_BYTES;
  });
  return firstLeftOut < 0 ? sizes.length : Math.max(1, firstLeftOut);
}

/**
 * Reads a table in pages of bounded size. For each page it first queries the rows' sizes, which SQLite reports without
 * reading the values, and then reads the rows that fit.
 */
export async function* readPages(db: Db, { name, columns, key }: SourceTable): AsyncGenerator<SourceRow[]> {
  const lengths = columns.map((column) => sql`coalesce(octet_length(${sql.id(column)}), 0)`);
  const bytes = sql`${sql.join(lengths, sql` + `)} AS bytes`;
  const maxRows = Math.floor(MAX_PAGE_VALUES / columns.length);
  let after: RawBuilder<unknown> = sql``;
  for (let limit = maxRows; ; ) {
    const from = sql`FROM ${sql.id(name)} ${after} ORDER BY ${columnList(key)}`;
    const count = rowsInPage(await select(db, sql`SELECT ${bytes} ${from} LIMIT ${limit}`));
    const page = await select<SourceRow>(
      db,
      sql`SELECT ${columnList([...new Set([...key, ...columns])])} ${from} LIMIT ${count}`,
    );
    const last = page.at(-1);
    if (!last) return;
    yield page;
    after = sql`WHERE (${columnList(key)}) > (${sql.join(key.map((column) => last[column]))})`;
    limit = Math.min(2 * count, maxRows);
  }
}
