/*
 * Creating and dropping Hookwright's tables costs PostgreSQL more than most tests do. So a schema whose tables a test
 * has only read and written is emptied, and lent to the next test.
 */
import { randomBytes } from "node:crypto";
import pg from "pg";
import { inject } from "vitest";

/** Deleted rows still take up pages, which would change query plans, so a schema with a larger table is dropped. */
const MAX_TABLE_BYTES = 64 * 1024;

/** `shape` changes with any DDL, grant or ANALYZE in the schema, because each rewrites a row of the catalog. */
const DESCRIBE = `
  WITH members AS (
    SELECT objid FROM pg_depend WHERE refclassid = 'pg_namespace'::regclass AND refobjid = to_regnamespace($1)
  ), relations AS (
    SELECT oid, xmin, relname, relkind, reltuples FROM pg_class WHERE oid = ANY (ARRAY(SELECT objid FROM members))
  ), parts AS (
    SELECT xmin::text AS part FROM pg_namespace WHERE nspname = $1
    UNION ALL SELECT objid::text FROM members
    UNION ALL SELECT concat(oid, ':', xmin, ':', reltuples) FROM relations
    UNION ALL SELECT xmin::text FROM pg_proc WHERE oid = ANY (ARRAY(SELECT objid FROM members))
    UNION ALL SELECT xmin::text FROM pg_attribute WHERE attrelid = ANY (ARRAY(SELECT oid FROM relations))
    UNION ALL SELECT xmin::text FROM pg_index WHERE indrelid = ANY (ARRAY(SELECT oid FROM relations))
    UNION ALL SELECT xmin::text FROM pg_trigger WHERE tgrelid = ANY (ARRAY(SELECT oid FROM relations))
    UNION ALL SELECT xmin::text FROM pg_constraint WHERE conrelid = ANY (ARRAY(SELECT oid FROM relations))
    UNION ALL SELECT xmin::text FROM pg_sequence WHERE seqrelid = ANY (ARRAY(SELECT oid FROM relations))
  )
  SELECT (SELECT md5(string_agg(part, ',' ORDER BY part)) FROM parts) AS shape,
    ARRAY(SELECT relname::text FROM relations WHERE relkind = 'r' AND relname <> 'migrations') AS tables,
    ARRAY(SELECT relname::text FROM relations WHERE relkind = 'S') AS sequences,
    (SELECT max(pg_relation_size(oid))::float8 FROM relations) AS "largestBytes"`;

interface Description {
  shape: string | null;
  tables: string[];
  sequences: string[];
  largestBytes: number;
}

export interface LentSchema {
  name: string;
  /** Call once a server has started on it, and before the test can change it. */
  migrated(): Promise<void>;
  giveBack(): Promise<void>;
}

/** One connection for all of this worker's tests. A new one costs PostgreSQL more than most statements do. */
let cleaner: pg.Pool | undefined;
const spares: { name: string; asMigrated: string }[] = [];

function query(statement: string | pg.QueryConfig) {
  const options = { connectionString: inject("databaseUrl"), max: 1, idleTimeoutMillis: 0, allowExitOnIdle: true };
  cleaner ??= new pg.Pool(options).on("error", () => {});
  return cleaner.query(statement);
}

export const newSchemaName = (): string => `test_${randomBytes(6).toString("hex")}`;

export async function dropSchema(name: string): Promise<void> {
  await query(`DROP SCHEMA IF EXISTS ${name} CASCADE`);
}

async function describe(name: string): Promise<Description> {
  return (await query({ text: DESCRIBE, values: [name] })).rows[0];
}

async function appliedMigrations(name: string): Promise<string> {
  return (await query(`SELECT string_agg(xmin::text, ',') AS rows FROM ${name}.migrations`)).rows[0].rows;
}

/** The lock waits for any transaction that a test has left behind, which could otherwise commit into the next test. */
async function empty(name: string, { tables, sequences }: Description): Promise<void> {
  const qualified = tables.map((table) => `${name}.${table}`);
  await query(`
    LOCK ${qualified.join()} IN EXCLUSIVE MODE;
    ${qualified.map((table) => `DELETE FROM ${table};`).join("")}
    SELECT ${sequences.map((sequence) => `setval('${name}.${sequence}', 1, false)`).join()}`);
}

/** A schema for a new installation. Either it does not exist yet, or its tables are migrated and empty. */
export function lendSchema(): LentSchema {
  const spare = spares.shift();
  const name = spare?.name ?? newSchemaName();
  let asMigrated = spare?.asMigrated;
  const stateOf = async ({ shape }: Description): Promise<string> => `${shape} ${await appliedMigrations(name)}`;

  async function keep(): Promise<boolean> {
    const description = await describe(name);
    if (description.largestBytes > MAX_TABLE_BYTES || (await stateOf(description)) !== asMigrated) return false;
    await empty(name, description);
    spares.push({ name, asMigrated });
    return true;
  }

  return {
    name,
    async migrated() {
      asMigrated ??= await stateOf(await describe(name));
    },
    async giveBack() {
      // The test may have dropped or renamed what `keep` reads.
      if (!(await keep().catch(() => false))) await dropSchema(name);
    },
  };
}
