import { createHash } from "node:crypto";
import { sql } from "kysely";
import pg from "pg";
import type { Db } from "../store.js";

/**
 * A hot query, stored in the database as a PL/pgSQL function. A call is one round trip, its plans are cached even
 * behind PgBouncer, and it runs to the end without the node, so a frozen node cannot be holding its locks.
 *
 * The text is hashed into the function's name. Any edit, even to white space or a SQL comment, installs a new function.
 */
export interface Routine {
  label: string;
  signature: string;
  body: string;
}

export function routine(label: string, signature: string, body: string): Routine {
  return { label, signature, body };
}

function definitionIn(schema: string, { signature, body }: Routine): string {
  // The queue's tables swing between empty and huge. These settings force index look-ups, so that a plan which was
  // cached while a table was empty does not scan it when it is huge.
  return `${signature} LANGUAGE plpgsql
    SET search_path = ${pg.escapeIdentifier(schema)}, pg_temp SET plan_cache_mode = force_generic_plan SET jit = off
    SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
    SET enable_material = off
    AS $body$ #variable_conflict use_column
    ${body} $body$`;
}

/**
 * The join condition `column = value`, written so that PostgreSQL must look each value up in the index on `column`.
 * With a plain `=`, a table that had one row when it was last analysed is scanned whole in index order, and the cached
 * plan keeps doing so as the table grows. The BETWEEN is for versions before 17, which may use ANY only on the first
 * column of an index.
 */
export function lookUp(column: string, value: string): string {
  return `${column} = ANY (ARRAY[${value}]) AND ${column} BETWEEN ${value} AND ${value}`;
}

/**
 * The function's name, with its schema. It ends in a hash of the definition, so two releases can each use their own
 * functions during an upgrade. The definition includes the schema's name, so a renamed schema gets new functions, which
 * use its tables and not those under the old name.
 */
export function qualifiedName(each: Routine, schema: string): string {
  const hash = createHash("sha256").update(definitionIn(schema, each)).digest("hex").slice(0, 12);
  return `${pg.escapeIdentifier(schema)}.${each.label}_${hash}`;
}

/** Creates the function unless it exists. Call it in the migration's transaction, whose lock keeps other nodes out. */
export async function install(tx: Db, each: Routine, schema: string): Promise<void> {
  const name = qualifiedName(each, schema);
  const { rows } = await sql`SELECT WHERE to_regproc(${name}) IS NOT NULL`.execute(tx);
  if (rows.length === 0) await sql.raw(`CREATE FUNCTION ${name} ${definitionIn(schema, each)}`).execute(tx);
}
