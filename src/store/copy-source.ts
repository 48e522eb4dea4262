import { type RawBuilder, sql } from "kysely";
import type { Db } from "./store.js";

export interface SourceTable {
  name: string;
  columns: string[];
  /** The columns that order its rows, and tell each from the others. */
  key: string[];
  rows: number;
  /** The highest key that it has ever given out, also to a row since deleted. Null where it gives out none. */
  lastSerial: number | null;
}

export type SourceRow = Record<string, unknown>;

/** A page is one statement, and PostgreSQL takes 65,535 values in one. */
const PAGE_VALUES = 20_000;
const PAGE_BYTES = 4 * 1024 * 1024;

async function select<Row>(db: Db, query: RawBuilder<unknown>): Promise<Row[]> {
  return (await query.execute(db)).rows as Row[];
}

function list(names: string[]): RawBuilder<unknown> {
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

/** Read from SQLite's catalog, so that no list has to be kept up. Each store records its own migrations. */
export async function describeTables(db: Db): Promise<SourceTable[]> {
  const tables = await select<{ name: string }>(
    db,
    sql`SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT GLOB 'sqlite_*' AND name <> 'migrations'`,
  );
  return Promise.all(tables.map(({ name }) => describe(db, name)));
}

/** How many of these rows make a page. Never none of them. */
function fitting(sizes: { bytes: number }[]): number {
  let total = 0;
  const firstLeftOut = sizes.findIndex(({ bytes }) => {
    total += bytes;
    return total > PAGE_BYTES;
  });
  return firstLeftOut < 0 ? sizes.length : Math.max(1, firstLeftOut);
}

/** Pages of a bounded size in bytes. SQLite tells a value's length without reading the value. */
export async function* readPages(db: Db, { name, columns, key }: SourceTable): AsyncGenerator<SourceRow[]> {
  const lengths = columns.map((column) => sql`coalesce(octet_length(${sql.id(column)}), 0)`);
  const bytes = sql`${sql.join(lengths, sql` + `)} AS bytes`;
  const most = Math.floor(PAGE_VALUES / columns.length);
  let after: RawBuilder<unknown> = sql``;
  for (let limit = most; ; ) {
    const from = sql`FROM ${sql.id(name)} ${after} ORDER BY ${list(key)}`;
    const count = fitting(await select(db, sql`SELECT ${bytes} ${from} LIMIT ${limit}`));
    const page = await select<SourceRow>(
      db,
      sql`SELECT ${list([...new Set([...key, ...columns])])} ${from} LIMIT ${count}`,
    );
    const last = page.at(-1);
    if (!last) return;
    yield page;
    after = sql`WHERE (${list(key)}) > (${sql.join(key.map((column) => last[column]))})`;
    limit = Math.min(2 * count, most);
  }
}
