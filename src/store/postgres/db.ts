import { PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler } from "kysely";
import { createDb } from "../driver.js";
import type { Db } from "../store.js";
import type { Pool } from "./pool.js";

export function postgresDb(pool: Pool, schema: string): Db {
  return createDb({
    createAdapter: () => new PostgresAdapter(),
    createIntrospector: (db) => new PostgresIntrospector(db),
    createQueryCompiler: () => new PostgresQueryCompiler(),
    connect: pool.connect,
  }).withSchema(schema);
}

/** Runs one statement in a transaction of its own, and resolves to its rows. */
export async function run<R>(pool: Pool, text: string, parameters: unknown[]): Promise<R[]> {
  const session = await pool.connect();
  try {
    return (await session.query<R>({ sql: text, parameters })).rows;
  } finally {
    session.release();
  }
}
