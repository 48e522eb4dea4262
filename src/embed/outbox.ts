import { type AnyEvents, type EventOf, eventTexts } from "./events.js";

/** A `pg` Client, or one checked out of a Pool. */
export interface PgClient {
  query(text: string, values: (string | null)[]): Promise<unknown>;
  /** Only a Pool has this property, so passing a Pool is a type error. */
  totalCount?: never;
}

/** A better-sqlite3 Database. */
export interface SqliteDatabase {
  prepare(sql: string): { run(...values: (string | null)[]): unknown };
}

export interface Outbox<Events = AnyEvents> {
  /** Inserts the event on this connection. It is published if and only if the connection's transaction commits. */
  write(client: PgClient, tenant: string, event: EventOf<Events>): Promise<void>;
  /** The same for SQLite. It is synchronous, as everything in a better-sqlite3 transaction must be. */
  write(database: SqliteDatabase, tenant: string, event: EventOf<Events>): void;
}

const COLUMNS = "(tenant, type, id, environment, attributes, data)";
const POOL_MESSAGE =
  "A Pool would write the event on another connection, outside your transaction. Pass the client from pool.connect().";

const UNSUPPORTED_DRIVER_MESSAGE =
  "outbox.write takes a pg client or a better-sqlite3 Database, and this is neither. Pass the driver's own connection that " +
  "holds your transaction (with Drizzle on SQLite, db.$client), or insert into hookwright_outbox with your own library.";

/**
 * Whether `handle` is an object with this method. Functions do not count: a postgres.js transaction is a function, and
 * calling its `prepare` would start a two-phase commit.
 */
function hasMethod(handle: unknown, name: string): boolean {
  return typeof handle === "object" && typeof (handle as Record<string, unknown> | null)?.[name] === "function";
}

/**
 * Recognises a synchronous SQLite driver by its `prepare`. The `sqlite3` package, known by `parallelize`, is refused
 * because it runs statements later. A handle that also has `query` must have `inTransaction`, as Bun's Database does.
 */
function isSqlite(handle: unknown): handle is SqliteDatabase {
  if (!hasMethod(handle, "prepare") || hasMethod(handle, "parallelize")) return false;
  return !hasMethod(handle, "query") || "inTransaction" in (handle as object);
}

/**
 * Recognises a `pg` client by its `query`. Sequelize, known by `getDialect`, is refused because its `query` takes other
 * arguments and would run outside the transaction.
 */
function isPostgres(handle: unknown): handle is PgClient {
  return hasMethod(handle, "query") && !hasMethod(handle, "getDialect");
}

/**
 * Throws if a SQLite driver returned a promise. That promise's rejection is ignored, because an unhandled one would end
 * the process.
 */
function assertSynchronous<T>(result: T): T {
  if (!hasMethod(result, "then")) return result;
  Promise.resolve(result).catch(() => {});
  throw new TypeError(UNSUPPORTED_DRIVER_MESSAGE);
}

/** Converts a number from an untyped caller to text. `pg` would do that itself, but SQLite would store 42 as "42.0". */
function nameText(value: string | undefined): string | null {
  return ["number", "bigint", "boolean"].includes(typeof value) ? String(value) : (value ?? null);
}

/**
 * Creates a helper that writes events to the outbox table, inside the application's own transactions. No Hookwright has
 * to run in this process: any that has the database among its `sources` relays the rows.
 */
export function createOutbox<Events = AnyEvents>({ schema }: { schema?: string } = {}): Outbox<Events> {
  const table = `${schema === undefined ? "" : `"${schema.replaceAll('"', '""')}".`}hookwright_outbox`;
  const statements = new WeakMap<SqliteDatabase, ReturnType<SqliteDatabase["prepare"]>>();

  function valuesOf(tenant: string, event: EventOf<AnyEvents>): (string | null)[] {
    const { data, attributes } = eventTexts(event);
    return [...[tenant, event.type, event.id, event.environment].map(nameText), attributes, data];
  }

  async function toPostgres(client: PgClient, tenant: string, event: EventOf<AnyEvents>): Promise<void> {
    if (client.totalCount !== undefined) throw new TypeError(POOL_MESSAGE);
    await client.query(`INSERT INTO ${table} ${COLUMNS} VALUES ($1, $2, $3, $4, $5, $6)`, valuesOf(tenant, event));
  }

  function toSqlite(db: SqliteDatabase, tenant: string, event: EventOf<AnyEvents>): undefined {
    const values = valuesOf(tenant, event);
    const statement =
      statements.get(db) ?? assertSynchronous(db.prepare(`INSERT INTO ${table} ${COLUMNS} VALUES (?, ?, ?, ?, ?, ?)`));
    statements.set(db, statement);
    assertSynchronous(statement.run(...values));
  }

  /**
   * This must not be async. A SQLite transaction does not await, so after a rejected promise it would commit without
   * its event. An unsupported handle has to throw synchronously, while the caller's transaction can still roll back.
   */
  function write(db: unknown, tenant: string, event: EventOf<AnyEvents>): Promise<void> | undefined {
    if (isSqlite(db)) return toSqlite(db, tenant, event);
    if (isPostgres(db)) return toPostgres(db, tenant, event);
    throw new TypeError(UNSUPPORTED_DRIVER_MESSAGE);
  }

  return { write } as Outbox<Events>;
}
