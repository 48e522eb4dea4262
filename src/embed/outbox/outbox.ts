import type { AnyEvents, EventOf } from "../events.js";
import { DRIVERS } from "./drivers.js";
import type { AsyncTransaction, SyncTransaction } from "./handles.js";
import { insertOf, type OutboxDialect, type OutboxStatement, PLACEHOLDERS, statementOf } from "./insert.js";
import { LIBRARIES } from "./libraries.js";
import { unsupportedHandle } from "./writer.js";

export interface Outbox<Events = AnyEvents> {
  /**
   * Inserts the event in this transaction, and it is published if and only if the transaction commits. Takes a `pg`
   * client, or a transaction of Drizzle, Knex, Kysely, TypeORM, Prisma or postgres.js.
   */
  write(transaction: AsyncTransaction, tenant: string, event: EventOf<Events>): Promise<void>;
  /** The same for better-sqlite3, `node:sqlite` and Drizzle on them. It is synchronous, as their transactions are. */
  write(transaction: SyncTransaction, tenant: string, event: EventOf<Events>): void;
  /**
   * The insert, for a driver that `write` does not know. Run it inside your transaction. Its parameters are `$1` to `$6`
   * for `postgres`, the default, and `?` for `sqlite`.
   */
  statement(tenant: string, event: EventOf<Events>, dialect?: OutboxDialect): OutboxStatement;
}

/** The libraries come first, because TypeORM's handles have a `query` as a `pg` client does. */
const WRITERS = [...LIBRARIES, ...DRIVERS];

/**
 * Creates a helper that writes events to the outbox table, inside the application's own transactions. No Hookwright has
 * to run in this process: any that has the database among its `sources` relays the rows.
 */
export function createOutbox<Events = AnyEvents>({ schema }: { schema?: string } = {}): Outbox<Events> {
  /**
   * This must not be async. A SQLite transaction does not await, so after a rejected promise it would commit without
   * its event. An unsupported handle has to throw synchronously, while the caller's transaction can still roll back.
   */
  function write(handle: unknown, tenant: string, event: EventOf<AnyEvents>): Promise<void> | undefined {
    const writer = WRITERS.find((each) => each.recognises(handle));
    if (!writer) throw unsupportedHandle();
    return writer.write(handle as never, () => insertOf(schema, tenant, event));
  }

  function statement(tenant: string, event: EventOf<AnyEvents>, dialect: OutboxDialect = "postgres"): OutboxStatement {
    if (!Object.hasOwn(PLACEHOLDERS, dialect)) {
      throw new TypeError(`The dialect must be "postgres" or "sqlite", not "${String(dialect)}".`);
    }
    return statementOf(insertOf(schema, tenant, event), PLACEHOLDERS[dialect]);
  }

  return { write, statement } as Outbox<Events>;
}
