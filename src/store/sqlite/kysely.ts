import { type CompiledQuery, type QueryResult, SqliteAdapter, SqliteIntrospector } from "kysely";
import { createDb, type Session } from "../driver.js";
import type { Db } from "../store.js";
import { ListCompiler } from "./compiler.js";
import type { SqliteThread } from "./thread.js";

/** A blob leaves the thread as a plain Uint8Array. */
function restoreBuffers(rows: unknown[]): void {
  for (const row of rows as Record<string, unknown>[]) {
    for (const name in row) {
      const value = row[name];
      if (value instanceof Uint8Array) row[name] = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    }
  }
}

export function sqliteDb(thread: SqliteThread): Db {
  async function query<R>({ sql, parameters }: Pick<CompiledQuery, "sql" | "parameters">): Promise<QueryResult<R>> {
    const result = await thread.call<QueryResult<R>>({ op: "query", sql, parameters });
    restoreBuffers(result.rows);
    return result;
  }
  return createDb({
    createAdapter: () => new SqliteAdapter(),
    createIntrospector: (db) => new SqliteIntrospector(db),
    createQueryCompiler: () => new ListCompiler(),
    connect: async (): Promise<Session> => ({
      query,
      begin: () => query({ sql: "BEGIN", parameters: [] }),
      rollback: () => thread.call({ op: "rollback" }),
      release: await thread.turn(),
    }),
  });
}
