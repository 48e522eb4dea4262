import type { DatabaseSync } from "node:sqlite";
import type Database from "better-sqlite3";
import type { BetterSQLite3Database } from "drizzle-orm/better-sqlite3";
import type { NodePgDatabase } from "drizzle-orm/node-postgres";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { SqliteRemoteDatabase } from "drizzle-orm/sqlite-proxy";
import { createOutbox } from "hookwright";
import type { Knex } from "knex";
import type { Kysely } from "kysely";
import type pg from "pg";
import type { Sql } from "postgres";
import type { DataSource } from "typeorm";
import type { Prisma, PrismaClient } from "./prisma-postgresql/client.js";

/* types.check.ts compiles this beside a generated Prisma client. Each expected error is one that the types must give. */

const outbox = createOutbox<{ "order.paid": { id: number } }>();
const event = { type: "order.paid", data: { id: 7 } } as const;

declare function isPromise(result: Promise<void>): Promise<void>;
declare function isNoPromise<Result>(result: Result extends Promise<unknown> ? never : Result): void;

export function drivers(client: pg.PoolClient, better: Database.Database, builtIn: DatabaseSync): void {
  isPromise(outbox.write(client, "acme", event));
  isNoPromise(outbox.write(better, "acme", event));
  isNoPromise(outbox.write(builtIn, "acme", event));

  const { text, values } = outbox.statement("acme", event, "sqlite");
  builtIn.prepare(text).run(...values);
  client.query(outbox.statement("acme", event));
  // @ts-expect-error: not a dialect
  outbox.statement("acme", event, "mysql");
  // @ts-expect-error: not in the map
  outbox.statement("acme", { type: "order.lost", data: null });
}

export function drizzle(
  onPg: NodePgDatabase,
  onPostgresJs: PostgresJsDatabase,
  onSqlite: BetterSQLite3Database,
  onRemoteSqlite: SqliteRemoteDatabase,
): void {
  onPg.transaction((tx) => isPromise(outbox.write(tx, "acme", event)));
  onPostgresJs.transaction((tx) => isPromise(outbox.write(tx, "acme", event)));
  onSqlite.transaction((tx) => isNoPromise(outbox.write(tx, "acme", event)));
  onRemoteSqlite.transaction((tx) => isPromise(outbox.write(tx, "acme", event)));
  // @ts-expect-error: no transaction
  outbox.write(onPg, "acme", event);
  // @ts-expect-error: no transaction
  outbox.write(onSqlite, "acme", event);
}

export function knex(db: Knex): void {
  db.transaction((trx) => isPromise(outbox.write(trx, "acme", event)));
  // @ts-expect-error: no transaction
  outbox.write(db, "acme", event);
}

export async function kysely(db: Kysely<{ orders: { id: number } }>): Promise<void> {
  db.transaction().execute((trx) => isPromise(outbox.write(trx, "acme", event)));
  isPromise(outbox.write(await db.startTransaction().execute(), "acme", event));
  // @ts-expect-error: no transaction
  outbox.write(db, "acme", event);
}

export function typeOrm(source: DataSource): void {
  source.transaction((manager) => isPromise(outbox.write(manager, "acme", event)));
  isPromise(outbox.write(source.createQueryRunner(), "acme", event));
  // @ts-expect-error: no transaction
  outbox.write(source, "acme", event);
}

export function postgresJs(sql: Sql): void {
  sql.begin((tx) => isPromise(outbox.write(tx, "acme", event)));
  // @ts-expect-error: no transaction
  outbox.write(sql, "acme", event);
}

export function prisma(client: PrismaClient, passedOn: Prisma.TransactionClient): void {
  client.$transaction((tx) => isPromise(outbox.write(tx, "acme", event)));
  client.$extends({}).$transaction((tx) => isPromise(outbox.write(tx, "acme", event)));
  isPromise(outbox.write(passedOn, "acme", event));
  // @ts-expect-error: no transaction
  outbox.write(client, "acme", event);
}
