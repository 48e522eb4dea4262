import pg from "pg";
import type { SourceConfig } from "../config.js";
import { type SourceFinding, warning } from "../finding.js";
import { writeProbe } from "../outbox.js";
import { type Dialect, OUTBOX, type Query, SET_ASIDE, type SourceSchema, type Table } from "../source-db.js";
import { createPrivateSchema } from "./grants.js";
import { findInstalled, REPLICA_SETTINGS, TARGET } from "./installed.js";
import { outboxTables } from "./outbox-tables.js";
import { captureStatements } from "./trigger.js";

/* Reads a PostgreSQL source's catalog into a `SourceSchema`. */

const { escapeIdentifier: quote, escapeLiteral: literal } = pg;

/**
 * The select list for an `OwnedTable`. The query must have pg_class as `c` and pg_namespace as `n`. A partition's
 * columns are numbered as in its topmost parent.
 */
const TABLE_SELECT_LIST = `${TARGET} AS target, relowner::regrole::text AS owner, (
  SELECT coalesce(json_agg(json_build_object(
    'name', attname, 'type', atttypid::regtype, 'number', attnum, 'readable', attgenerated <> 'v'
  ) ORDER BY attnum), '[]')
  FROM pg_attribute WHERE attrelid = coalesce(pg_partition_root(c.oid), c.oid) AND attnum > 0 AND NOT attisdropped
) AS columns`;

type OwnedTable = Table & { owner: string };

interface OutboxLocation {
  schema: string | null;
  /** The schema does not exist yet. */
  missing: boolean;
  outbox: boolean;
  set_aside: boolean;
}

/**
 * Finds the schema for the outbox, and which of the two tables exist. It is the configured schema if there is one, or
 * else the one on the search path that has an outbox, or else the current schema.
 */
async function locateOutbox(
  query: Query,
  { outbox, setAside }: Dialect,
  given: string | null,
): Promise<OutboxLocation> {
  const found = `(SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass('${OUTBOX}'))`;
  const [location] = await query<OutboxLocation>(`
    SELECT schema, NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = schema) AS missing,
      to_regclass(${literal(outbox)}) IS NOT NULL AS outbox, to_regclass(${literal(setAside)}) IS NOT NULL AS set_aside
    FROM (SELECT ${given === null ? `coalesce(${found}, current_schema())` : literal(given)}::text AS schema) AS home`);
  return location as OutboxLocation;
}

/**
 * Finds tables by name. A name is looked up in the outbox's schema, then on the search path, then as `schema.table`.
 */
function findTables(query: Query, schema: string, names: string[]): Promise<(OwnedTable & { name: string })[]> {
  return query(`
    SELECT DISTINCT ON (name) name, ${TABLE_SELECT_LIST}
    FROM unnest(ARRAY[${names.map(literal).join()}]::text[]) AS name, pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p') AND relname NOT IN ('${OUTBOX}', '${SET_ASIDE}')
      AND (relname = name AND (nspname = ${literal(schema)} OR pg_table_is_visible(c.oid)) OR nspname || '.' || relname = name)
    ORDER BY name, relname = name DESC, nspname = ${literal(schema)} DESC`);
}

/**
 * Finds the tables that inherit from `parents`, at any depth. Partitions are left out, because PostgreSQL copies
 * triggers to them itself.
 */
async function findChildren(query: Query, parents: Table[]): Promise<(OwnedTable & { parent: string })[]> {
  if (parents.length === 0) return [];
  return query(`
    WITH RECURSIVE family (id, parent, own_name) AS (
      SELECT c.oid, NULL::text COLLATE "C", ${TARGET} COLLATE "C" FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
      WHERE relhassubclass AND ${TARGET} IN (${parents.map(({ target }) => literal(target)).join()})
      UNION
      SELECT c.oid, own_name, ${TARGET} COLLATE "C" FROM family JOIN pg_inherits ON inhparent = id
        JOIN pg_class c ON c.oid = inhrelid JOIN pg_namespace n ON n.oid = relnamespace
      WHERE NOT relispartition AND relpersistence <> 't'
    )
    SELECT parent, ${TABLE_SELECT_LIST} FROM family JOIN pg_class c ON c.oid = id JOIN pg_namespace n ON n.oid = relnamespace
    WHERE parent IS NOT NULL ORDER BY target, parent`);
}

/** Warns of roles whose writes skip triggers. This is not drift, because a role for bulk loads may do so on purpose. */
async function rolesSkippingTriggers(query: Query, tables: Table[]): Promise<SourceFinding[]> {
  if (tables.length === 0) return [];
  const roles = await query<{ role: string }>(
    `SELECT DISTINCT setrole::regrole::text AS role FROM ${REPLICA_SETTINGS} AND setrole <> 0 ORDER BY role`,
  );
  return roles.map(({ role }) =>
    warning(
      `The role ${role} has session_replication_role = replica, so its writes are not captured.`,
      "Unless that is meant, reset that setting of the role.",
    ),
  );
}

export async function inspect(query: Query, dialect: Dialect, config: SourceConfig): Promise<SourceSchema> {
  const location = await locateOutbox(query, dialect, config.schema);
  const schema = location.schema ?? "public";
  const found = await findTables(
    query,
    schema,
    config.tables.map(({ name }) => name),
  );
  const children = await findChildren(query, found);
  const owners = new Map([...found, ...children].map(({ target, owner }) => [target, owner]));
  return {
    present: [...(location.outbox ? [dialect.outbox] : []), ...(location.set_aside ? [dialect.setAside] : [])],
    tables: new Map(found.map((table) => [table.name, table])),
    children,
    installed: await findInstalled(query, schema),
    advice: await rolesSkippingTriggers(query, found),
    createOutbox: [
      ...(location.missing ? [createPrivateSchema(quote(schema))] : []),
      ...outboxTables(quote(schema)),
      writeProbe(`${quote(schema)}.${OUTBOX}`),
    ],
    lock: (table) => [`LOCK TABLE ${table}`],
    capture: (table, manifest, intact) =>
      captureStatements({ schema, table, manifest, intact, owner: owners.get(table.target) ?? "CURRENT_USER" }),
  };
}
