// Each library that the outbox helper takes, connected to a test's source. The real library runs every statement.
import Database from "better-sqlite3";
import { drizzle as onBetterSqlite } from "drizzle-orm/better-sqlite3";
import { drizzle as onPg } from "drizzle-orm/node-postgres";
import { drizzle as onPostgresJs } from "drizzle-orm/postgres-js";
import { drizzle as onProxy } from "drizzle-orm/sqlite-proxy";
import createKnex from "knex";
import { CamelCasePlugin, Kysely, PostgresDialect, SqliteDialect } from "kysely";
import pg from "pg";
import postgres from "postgres";
import { DataSource } from "typeorm";
import { onTestFinished } from "vitest";
import { type StoreKind, testDatabaseUrl } from "../support/storage.js";
import type { Connected, Library } from "./outbox-suite.js";

function sqliteDatabase(file: string) {
  const db = new Database(file);
  onTestFinished(() => void db.close());
  return db;
}

function pgPool() {
  const pool = new pg.Pool({ connectionString: testDatabaseUrl(), max: 2 });
  onTestFinished(() => pool.end());
  return pool;
}

function postgresJs() {
  const sql = postgres(testDatabaseUrl(), { max: 2 });
  onTestFinished(() => sql.end());
  return sql;
}

function drizzle(db: Pick<Connected, "transaction">): Connected {
  return { transaction: (work) => db.transaction(work), outside: [db] };
}

/** Drizzle's driver for a remote SQLite, whose transactions are asynchronous as those of libSQL are. */
function asyncDrizzle(file: string) {
  const db = sqliteDatabase(file);
  const run = async (text: string, values: unknown[]) => {
    db.prepare(text).run(...values);
    return { rows: [] };
  };
  return drizzle(onProxy(run));
}

function knex(kind: StoreKind, file: string): Connected {
  const db = createKnex({
    ...(kind === "sqlite"
      ? { client: "better-sqlite3", connection: { filename: file }, useNullAsDefault: true }
      : { client: "pg", connection: testDatabaseUrl() }),
    // An application's naming rules must not reach the outbox.
    wrapIdentifier: (name, quote) => quote(`app_${name}`),
  });
  onTestFinished(() => db.destroy());
  return { transaction: (work) => db.transaction(work), outside: [db] };
}

function kysely(kind: StoreKind, file: string): Connected {
  const dialect =
    kind === "sqlite" ? new SqliteDialect({ database: sqliteDatabase(file) }) : new PostgresDialect({ pool: pgPool() });
  const db = new Kysely({ dialect, plugins: [new CamelCasePlugin({ upperCase: true })] });
  return { transaction: (work) => db.transaction().execute(async (trx) => work(trx)), outside: [db] };
}

async function dataSource(kind: StoreKind, file: string) {
  const options =
    kind === "sqlite" ? { type: "better-sqlite3", database: file } : { type: "postgres", url: testDatabaseUrl() };
  const source = await new DataSource(options).initialize();
  onTestFinished(() => source.destroy());
  return source;
}

async function entityManager(kind: StoreKind, file: string): Promise<Connected> {
  const source = await dataSource(kind, file);
  return { transaction: (work) => source.transaction(work), outside: [source, source.manager] };
}

/** The application runs BEGIN itself, so TypeORM does not know of the transaction. */
async function queryRunner(kind: StoreKind, file: string): Promise<Connected> {
  const source = await dataSource(kind, file);
  async function transaction(work: (handle: unknown) => unknown) {
    const runner = source.createQueryRunner();
    await runner.query("BEGIN");
    try {
      await work(runner);
      await runner.query("COMMIT");
    } catch (error) {
      await runner.query("ROLLBACK");
      throw error;
    } finally {
      await runner.release();
    }
  }
  return { transaction, outside: kind === "sqlite" ? [source.createQueryRunner()] : [] };
}

function onBoth(name: string, connect: (kind: StoreKind, file: string) => Connected | Promise<Connected>): Library[] {
  return (["sqlite", "postgres"] as const).map((kind) => ({
    name,
    kind,
    connect: async (file) => connect(kind, file),
  }));
}

export const LIBRARIES: Library[] = [
  {
    name: "Drizzle with better-sqlite3",
    kind: "sqlite",
    synchronous: true,
    connect: async (file) => drizzle(onBetterSqlite(sqliteDatabase(file))),
  },
  {
    name: "Drizzle with an asynchronous driver",
    kind: "sqlite",
    runsAfterEnd: true,
    connect: async (file) => asyncDrizzle(file),
  },
  { name: "Drizzle with pg", kind: "postgres", connect: async () => drizzle(onPg(pgPool())) },
  { name: "Drizzle with postgres.js", kind: "postgres", connect: async () => drizzle(onPostgresJs(postgresJs())) },
  ...onBoth("Knex", knex),
  ...onBoth("Kysely", kysely),
  ...onBoth("TypeORM's EntityManager", entityManager),
  ...onBoth("TypeORM's QueryRunner", queryRunner),
  {
    name: "postgres.js",
    kind: "postgres",
    async connect() {
      const sql = postgresJs();
      return { transaction: (work) => sql.begin(work), outside: [sql] };
    },
  },
];
