import { fragmentsOf, type Insert, PLACEHOLDERS, type Placeholder, statementOf, TABLE, valuesOf } from "./insert.js";
import { hasMethod, memberOf, type Writer } from "./writer.js";

/*
 * The writers for query builders and ORMs. None is async: a wrong handle or a bad event throws at once, so the caller's
 * transaction rolls back even if the caller does not await the result.
 */

function notTransaction(what: string, instead: string): TypeError {
  return new TypeError(`${what} would write the event outside your transaction. Pass ${instead}.`);
}

/**
 * Most of these libraries run a query only once its `then` is called. Calling it here and now puts the insert ahead of
 * the commit. `await` and `Promise.resolve` would call it a microtask later, which can be too late.
 */
function start(query: PromiseLike<unknown>): Promise<void> {
  return new Promise((resolve, reject) => query.then(() => resolve(), reject));
}

/** What Drizzle needs of its `SQLWrapper`. It gives `toQuery` the dialect's way to mark a parameter. */
interface DrizzleQuery {
  getSQL(): { toQuery(dialect: { escapeParam: Placeholder }): { sql: string; params: unknown[] } };
}

interface Drizzle {
  /** On PostgreSQL. */
  execute?(query: DrizzleQuery): unknown;
  /** On SQLite. */
  run?(query: DrizzleQuery): unknown;
  session?: { client?: { inTransaction?: boolean; getTransactionStatus?(): string | null } };
}

function drizzleQuery(insert: Insert): DrizzleQuery {
  return {
    getSQL: () => ({
      toQuery({ escapeParam }) {
        const { text, values } = statementOf(insert, escapeParam);
        return { sql: text, params: values };
      },
    }),
  };
}

/** Drizzle itself runs a query on a transaction that has ended. better-sqlite3 and recent releases of `pg` can tell. */
function hasEnded({ session }: Drizzle): boolean {
  return session?.client?.inTransaction === false || session?.client?.getTransactionStatus?.() === "I";
}

const drizzle: Writer<Drizzle> = {
  recognises: (handle) => hasMethod(handle, "$with") && hasMethod(handle, "transaction"),
  write(tx, insert) {
    if (!hasMethod(tx, "rollback")) throw notTransaction("A Drizzle database", "the tx of db.transaction((tx) => …)");
    if (hasEnded(tx)) {
      throw new TypeError(
        "This Drizzle transaction has ended. Write the event before its callback returns. On better-sqlite3, that " +
          "callback cannot be async.",
      );
    }
    const query = drizzleQuery(insert());
    const result = tx.run ? tx.run(query) : tx.execute?.(query);
    return hasMethod(result, "then") ? start(result as PromiseLike<unknown>) : undefined;
  },
};

interface Knex {
  isTransaction?: boolean;
  raw(text: string, values: unknown[]): PromiseLike<unknown>;
}

const knex: Writer<Knex> = {
  recognises: (handle) => hasMethod(handle, "raw") && hasMethod(handle, "queryBuilder"),
  write(trx, insert) {
    if (!trx.isTransaction) throw notTransaction("A Knex instance", "the trx of knex.transaction((trx) => …)");
    const built = insert();
    // Knex takes each ? for a parameter, even inside the schema's quoted name.
    const fragments = fragmentsOf(built).map((fragment) => fragment.replaceAll("?", "\\?"));
    return start(trx.raw(fragments.join("?"), valuesOf(built)));
  },
};

interface Kysely {
  isTransaction: boolean;
  withoutPlugins(): Kysely;
  withSchema(schema: string): Kysely;
  insertInto(table: string): { values(row: object): { execute(): Promise<unknown> } };
}

const kysely: Writer<Kysely> = {
  recognises: (handle) => hasMethod(handle, "insertInto") && hasMethod(handle, "withoutPlugins"),
  write(trx, insert) {
    if (!trx.isTransaction)
      throw notTransaction("A Kysely instance", "the trx of db.transaction().execute((trx) => …)");
    const { schema, row } = insert();
    // The application's plugins could rename the table, or encode the JSON a second time.
    const plain = trx.withoutPlugins();
    const inSchema = schema === undefined ? plain : plain.withSchema(schema);
    return start(inSchema.insertInto(TABLE).values(row).execute());
  },
};

interface PostgresJs {
  unsafe(text: string, values: unknown[]): PromiseLike<unknown>;
}

const postgresJs: Writer<PostgresJs> = {
  recognises: (handle) => typeof handle === "function" && hasMethod(handle, "unsafe"),
  write(sql, insert) {
    if (!hasMethod(sql, "savepoint")) throw notTransaction("This postgres.js handle", "the tx of sql.begin((tx) => …)");
    const { text, values } = statementOf(insert(), PLACEHOLDERS.postgres);
    return start(sql.unsafe(text, values));
  },
};

interface Prisma {
  $executeRaw(fragments: TemplateStringsArray, ...values: unknown[]): PromiseLike<unknown>;
}

const prisma: Writer<Prisma> = {
  recognises: (handle) => hasMethod(handle, "$executeRaw"),
  write(tx, insert) {
    if (hasMethod(tx, "$connect")) throw notTransaction("A PrismaClient", "the tx of prisma.$transaction((tx) => …)");
    const built = insert();
    const fragments = fragmentsOf(built);
    return start(tx.$executeRaw(Object.assign([...fragments], { raw: fragments }), ...valuesOf(built)));
  },
};

interface TypeOrmSource {
  driver: {
    createParameter(name: string, index: number): string;
    /** On SQLite, where all QueryRunners share it. */
    databaseConnection?: { inTransaction?: boolean };
  };
}

interface TypeOrmRunner {
  query(text: string, values: unknown[]): Promise<unknown>;
  dataSource?: TypeOrmSource;
  /** The name of `dataSource` before TypeORM 1. */
  connection: TypeOrmSource;
}

/** A DataSource, a QueryRunner and a Repository each have an EntityManager, which knows its QueryRunner if it has one. */
function managerOf(handle: unknown): unknown {
  return [handle, memberOf(handle, "manager")].find(
    (each) => memberOf(each, "@instanceof") === Symbol.for("EntityManager"),
  );
}

/**
 * A QueryRunner is one connection, like a `pg` client. Its `isTransactionActive` is not checked, because that stays
 * false when the caller runs BEGIN itself. Only better-sqlite3 is asked whether a transaction is open.
 */
const typeOrm: Writer<unknown> = {
  recognises: (handle) => managerOf(handle) !== undefined,
  write(handle, insert) {
    const runner = memberOf(managerOf(handle), "queryRunner") as TypeOrmRunner | undefined;
    const driver = (runner?.dataSource ?? runner?.connection)?.driver;
    if (!runner || !driver || driver.databaseConnection?.inTransaction === false) {
      throw notTransaction(
        "This TypeORM handle",
        "the manager of dataSource.transaction((manager) => …), or the QueryRunner that began the transaction",
      );
    }
    const { text, values } = statementOf(insert(), (index) => driver.createParameter(`p${index}`, index));
    return start(runner.query(text, values));
  },
};

export const LIBRARIES: Writer[] = [drizzle, knex, kysely, postgresJs, prisma, typeOrm];
