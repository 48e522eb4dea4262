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

  function write(db: PgClient | SqliteDatabase, tenant: string, event: EventOf<AnyEvents>): Promise<void> | undefined {
    if ("query" in db) return toPostgres(db, tenant, event);
    const statement = statements.get(db) ?? db.prepare(`INSERT INTO ${table} ${COLUMNS} VALUES (?, ?, ?, ?, ?, ?)`);
    statements.set(db, statement);
    statement.run(...valuesOf(tenant, event));
    return undefined;
  }

  return { write } as Outbox<Events>;
}
