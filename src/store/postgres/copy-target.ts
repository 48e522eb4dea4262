import { CompiledQuery, sql } from "kysely";
import pg from "pg";
import { StartupError } from "../../domain/problem.js";
import type { CopyTarget, CopyWriter } from "../copy.js";
import type { Db } from "../store.js";
import { postgresDb } from "./db.js";
import { createPool } from "./pool.js";
import { type PostgresOptions, prepare, tablesIn, UNFINISHED_COPY } from "./prepare.js";

/** Long, because counting or analysing a large table is a single statement. */
const STATEMENT_TIMEOUT_MS = 1_800_000;
/** If the copying machine dies, PostgreSQL ends its transaction and frees its locks after this long. */
const IDLE_TIMEOUT_MS = 120_000;

async function assertEmpty(db: Db, schema: string, tables: string[]): Promise<void> {
  for (const table of tables) {
    const { rows } = await sql`SELECT FROM ${sql.id(schema, table)} LIMIT 1`.execute(db);
    if (rows.length === 0) continue;
    throw new StartupError(
      `The schema ${schema} already has data, from a finished copy or from a server that has run on it. ` +
        "Nothing was copied. Name another database, or another schema with --database-schema.",
    );
  }
}

function createWriter(tx: Db, schema: string): CopyWriter {
  const qualified = (table: string): string => `${pg.escapeIdentifier(schema)}.${pg.escapeIdentifier(table)}`;
  return {
    db: tx,
    async insert({ name, columns }, rows) {
      const values: unknown[] = [];
      const tuples = rows.map((row) => `(${columns.map((column) => `$${values.push(row[column])}`).join()})`);
      const text = `INSERT INTO ${qualified(name)} (${columns.map(pg.escapeIdentifier).join()}) VALUES ${tuples.join()}`;
      await tx.executeQuery(CompiledQuery.raw(text, values));
    },
    async finish({ name, key, lastSerial }) {
      if (lastSerial)
        await sql`SELECT setval(pg_get_serial_sequence(${qualified(name)}, ${key[0]}), ${lastSerial})`.execute(tx);
      await sql`ANALYZE ${sql.id(schema, name)}`.execute(tx);
      const { rows } = await sql<{ count: number }>`SELECT count(*) FROM ${sql.id(schema, name)}`.execute(tx);
      return rows[0]?.count ?? 0;
    },
  };
}

/**
 * Opens a PostgreSQL schema to copy into, creating it if necessary. From the start of a copy until a copy commits, the
 * schema has the `UNFINISHED_COPY` table, and servers refuse to start on it.
 */
export async function openCopyTarget(
  options: Pick<PostgresOptions, "url" | "caFile" | "schema" | "timeoutMs">,
): Promise<CopyTarget> {
  const { schema } = options;
  const pooling = { ...options, size: 1, idleInTransactionMs: IDLE_TIMEOUT_MS };
  await prepare(pooling, "copy");
  const pool = createPool({ ...pooling, connectTimeoutMs: options.timeoutMs, timeoutMs: STATEMENT_TIMEOUT_MS });
  const db = postgresDb(pool, schema);
  const marker = sql.id(schema, UNFINISHED_COPY);

  function whileEmpty(tables: string[], work: (tx: Db) => Promise<unknown>): Promise<unknown> {
    return db.transaction().execute(async (tx) => {
      await sql`LOCK ${sql.join(tables.map((table) => sql.id(schema, table)))} IN EXCLUSIVE MODE`.execute(tx);
      await assertEmpty(tx, schema, tables);
      return work(tx);
    });
  }

  return {
    tables: () => tablesIn(db, schema),
    async fill(tables, work) {
      // Check without locks first. If a server is running on this schema, locking its tables would stall it.
      await assertEmpty(db, schema, tables);
      await whileEmpty(tables, (tx) => sql`CREATE TABLE IF NOT EXISTS ${marker} ()`.execute(tx));
      await whileEmpty(tables, async (tx) => {
        await work(createWriter(tx, schema));
        await sql`DROP TABLE IF EXISTS ${marker}`.execute(tx);
      });
    },
    close: pool.close,
  };
}
