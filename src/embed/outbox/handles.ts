/*
 * The handles that `outbox.write` takes. Each is described by its shape, so that the package needs no library's types.
 * A shape includes a member that the library's pool or root client lacks, which makes passing one of those a type error.
 */

/** A `pg` Client, or one checked out of a Pool. */
export interface PgClient {
  query(text: string, values: (string | null)[]): Promise<unknown>;
  /** Only a Pool has this property, so passing a Pool is a type error. */
  totalCount?: never;
  /** The same for TypeORM's DataSource. */
  createQueryRunner?: never;
}

/** A Database of better-sqlite3, or a DatabaseSync of `node:sqlite`. */
export interface SqliteDatabase {
  prepare(sql: string): { run(...values: unknown[]): unknown };
}

interface DrizzlePostgresTransaction {
  execute(query: never): PromiseLike<unknown>;
  rollback(): void;
}

interface DrizzleSqliteTransaction<Result> {
  run(query: never): Result;
  rollback(): void;
}

interface KnexTransaction {
  raw(text: string, values: (string | null)[]): unknown;
  isCompleted(): boolean;
}

interface KyselyTransaction {
  readonly isTransaction: true;
  withoutPlugins(): unknown;
}

interface PostgresJsTransaction {
  unsafe(text: string): unknown;
  savepoint: unknown;
}

interface PrismaTransaction {
  $executeRaw(text: TemplateStringsArray, ...values: unknown[]): PromiseLike<unknown>;
  $connect?: never;
}

/** TypeORM's EntityManager and QueryRunner have the shape of a PgClient, whichever database they use. */
export type AsyncTransaction =
  | PgClient
  | DrizzlePostgresTransaction
  | DrizzleSqliteTransaction<PromiseLike<unknown>>
  | KnexTransaction
  | KyselyTransaction
  | PostgresJsTransaction
  | PrismaTransaction;

export type SyncTransaction = SqliteDatabase | DrizzleSqliteTransaction<unknown>;
