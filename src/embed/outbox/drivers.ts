import type { PgClient, SqliteDatabase } from "./handles.js";
import { PLACEHOLDERS, statementOf } from "./insert.js";
import { hasMethod, unsupportedHandle, type Writer } from "./writer.js";

/* The writers for a bare connection. The caller begins and ends the transaction on it. */

type PreparedStatement = ReturnType<SqliteDatabase["prepare"]>;

const POOL_MESSAGE =
  "A Pool would write the event on another connection, outside your transaction. Pass the client from pool.connect().";

/** For each database, its prepared statements by their text. */
const prepared = new WeakMap<SqliteDatabase, Map<string, PreparedStatement>>();

/**
 * Throws if a SQLite driver returned a promise. That promise's rejection is ignored, because an unhandled one would end
 * the process.
 */
function assertSynchronous<T>(result: T): T {
  if (!hasMethod(result, "then")) return result;
  Promise.resolve(result).catch(() => {});
  throw unsupportedHandle();
}

function prepare(db: SqliteDatabase, text: string): PreparedStatement {
  // A database of node:sqlite can be closed and opened again, and its earlier statements then no longer run.
  if (hasMethod(db, "open")) return assertSynchronous(db.prepare(text));
  const statements = prepared.get(db) ?? new Map<string, PreparedStatement>();
  const statement = statements.get(text) ?? assertSynchronous(db.prepare(text));
  prepared.set(db, statements.set(text, statement));
  return statement;
}

const sqlite: Writer<SqliteDatabase> = {
  /**
   * The `sqlite3` package, known by `parallelize`, is refused because it runs statements later. A handle that also has
   * `query` must have `inTransaction`, as Bun's Database does.
   */
  recognises(handle) {
    if (typeof handle !== "object" || !hasMethod(handle, "prepare") || hasMethod(handle, "parallelize")) return false;
    return !hasMethod(handle, "query") || "inTransaction" in (handle as object);
  },
  write(db, insert): undefined {
    const { text, values } = statementOf(insert(), PLACEHOLDERS.sqlite);
    assertSynchronous(prepare(db, text).run(...values));
  },
};

const pg: Writer<PgClient> = {
  /** Sequelize, known by `getDialect`, is refused because its `query` would run outside the transaction. */
  recognises: (handle) => hasMethod(handle, "query") && !hasMethod(handle, "getDialect"),
  async write(client, insert) {
    if (client.totalCount !== undefined) throw new TypeError(POOL_MESSAGE);
    const { text, values } = statementOf(insert(), PLACEHOLDERS.postgres);
    await client.query(text, values);
  },
};

export const DRIVERS: Writer[] = [sqlite, pg];
