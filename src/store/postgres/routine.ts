import { createHash } from "node:crypto";
import { sql } from "kysely";
import pg from "pg";
import type { Db } from "../store.js";

/**
 * A hot query, kept in the database as a PL/pgSQL function. It costs one round trip, its plans are cached even behind
 * PgBouncer, and a node that freezes cannot be holding its locks.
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
  // The queue's tables swing between empty and huge, and a plan made while they were empty must not scan them.
  return `${signature} LANGUAGE plpgsql
    SET search_path = ${pg.escapeIdentifier(schema)}, pg_temp SET plan_cache_mode = force_generic_plan SET jit = off
    SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
    SET enable_material = off
    AS $body$ #variable_conflict use_column
    ${body} $body$`;
}

/**
 * Equality for a join that must look each row up in `column`'s index. Given a plain `=`, a table that had one row when
 * it was last analysed is read whole, in index order, and the cached plan goes on doing so while the table grows.
 * The range says the same again, for versions before 17, which may use ANY only on an index's first column.
 */
export function lookUp(column: string, value: string): string {
  return `${column} = ANY (ARRAY[${value}]) AND ${column} BETWEEN ${value} AND ${value}`;
}

/**
 * The name ends in a hash of the definition, so that two releases can run side by side during an upgrade. The
 * definition names its schema, so a schema that has been renamed gets new functions that use its own tables.
 */
export function qualifiedName(each: Routine, schema: string): string {
  const hash = createHash("sha256").update(definitionIn(schema, each)).digest("hex").slice(0, 12);
  return `${pg.escapeIdentifier(schema)}.${each.label}_${hash}`;
}

/** Runs in the migration's transaction, under its lock. */
export async function install(tx: Db, each: Routine, schema: string): Promise<void> {
  const name = qualifiedName(each, schema);
  const { rows } = await sql`SELECT WHERE to_regproc(${name}) IS NOT NULL`.execute(tx);
  if (rows.length === 0) await sql.raw(`CREATE FUNCTION ${name} ${definitionIn(schema, each)}`).execute(tx);
}
