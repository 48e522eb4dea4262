import { type AnyEvents, type EventOf, eventTexts } from "./events.js";

/** A `pg` Client, or one checked out of a Pool. */
export interface PgClient {
  query(text: string, values: (string | null)[]): Promise<unknown>;
  /** Only a Pool has this. */
  totalCount?: never;
}

/** A better-sqlite3 Database. */
export interface SqliteDatabase {
  prepare(sql: string): { run(...values: (string | null)[]): unknown };
}

export interface Outbox<Events = AnyEvents> {
  /** One INSERT on that connection: the event is published if and only if its transaction commits. */
  write(client: PgClient, tenant: string, event: EventOf<Events>): Promise<void>;
  /** The same, and synchronous, as a better-sqlite3 transaction must be. */
  write(database: SqliteDatabase, tenant: string, event: EventOf<Events>): void;
}

const COLUMNS = "(tenant, type, id, environment, attributes, data)";
const POOL =
  "A Pool would write the event on another connection, outside your transaction. Pass the client from pool.connect().";

const UNUSABLE =
  "outbox.write takes a pg client or a better-sqlite3 Database, and this is neither. Pass the driver's own connection that " +
  "holds your transaction (with Drizzle on SQLite, db.$client), or insert into hookwright_outbox with your own library.";

/** Only objects count. A postgres.js transaction is a function, whose `prepare` starts a two-phase commit. */
function hasMethod(handle: unknown, name: string): boolean {
  return typeof handle === "object" && typeof (handle as Record<string, unknown> | null)?.[name] === "function";
}

/** Bun's Database has `query` as well. `parallelize` marks the `sqlite3` package, which runs statements later. */
function isSqlite(handle: unknown): handle is SqliteDatabase {
  if (!hasMethod(handle, "prepare") || hasMethod(handle, "parallelize")) return false;
  return !hasMethod(handle, "query") || "inTransaction" in (handle as object);
}

/** `getDialect` marks Sequelize, whose `query` takes other arguments and runs outside the transaction. */
function isPostgres(handle: unknown): handle is PgClient {
  return hasMethod(handle, "query") && !hasMethod(handle, "getDialect");
}

/** Refuses a SQLite driver that answers with promises. Their own failure is dropped, so that it cannot end the process. */
function synchronous<T>(result: T): T {
  if (!hasMethod(result, "then")) return result;
  Promise.resolve(result).catch(() => {});
  throw new TypeError(UNUSABLE);
}

/** JavaScript callers pass numbers too. `pg` sends one as its text, where SQLite would store 42 as "42.0". */
function nameText(value: string | undefined): string | null {
  return ["number", "bigint", "boolean"].includes(typeof value) ? String(value) : (value ?? null);
}

/** It needs no engine in this process: whichever Hookwright has the database among its sources relays the rows. */
export function createOutbox<Events = AnyEvents>({ schema }: { schema?: string } = {}): Outbox<Events> {
  const table = `${schema === undefined ? "" : `"${schema.replaceAll('"', '""')}".`}hookwright_outbox`;
  const statements = new WeakMap<SqliteDatabase, ReturnType<SqliteDatabase["prepare"]>>();

  function valuesOf(tenant: string, event: EventOf<AnyEvents>): (string | null)[] {
    const { data, attributes } = eventTexts(event);
    return [...[tenant, event.type, event.id, event.environment].map(nameText), attributes, data];
  }

  async function toPostgres(client: PgClient, tenant: string, event: EventOf<AnyEvents>): Promise<void> {
    if (client.totalCount !== undefined) throw new TypeError(POOL);
    await client.query(`INSERT INTO ${table} ${COLUMNS} VALUES ($1, $2, $3, $4, $5, $6)`, valuesOf(tenant, event));
  }

  function toSqlite(db: SqliteDatabase, tenant: string, event: EventOf<AnyEvents>): undefined {
    const values = valuesOf(tenant, event);
    const statement =
      statements.get(db) ?? synchronous(db.prepare(`INSERT INTO ${table} ${COLUMNS} VALUES (?, ?, ?, ?, ?, ?)`));
    statements.set(db, statement);
    synchronous(statement.run(...values));
  }

  /**
   * Not async: a SQLite transaction never awaits, so a rejected promise would let it commit without its event. A handle
   * that cannot be used must throw here, while the caller's transaction can still roll back.
   */
  function write(db: unknown, tenant: string, event: EventOf<AnyEvents>): Promise<void> | undefined {
    if (isSqlite(db)) return toSqlite(db, tenant, event);
    if (isPostgres(db)) return toPostgres(db, tenant, event);
    throw new TypeError(UNUSABLE);
  }

  return { write } as Outbox<Events>;
}
