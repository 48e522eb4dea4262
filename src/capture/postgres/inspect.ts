import pg from "pg";
import { groupBy } from "../../domain/group-by.js";
import type { SourceConfig } from "../config.js";
import { type SourceFinding, warning } from "../finding.js";
import { writeProbe } from "../outbox.js";
import { withoutOwnTables } from "../own-tables.js";
import {
  type Dialect,
  type ListedTable,
  OUTBOX,
  type Query,
  SET_ASIDE,
  type SourceSchema,
  type Table,
} from "../source-db.js";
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

/** The first half of the key of the advisory lock for installs ("hoin" in ASCII). The second half is from the schema. */
const INSTALL_LOCK = 0x686f696e;
/**
 * A session caches its look-ups in the catalog, even those that found nothing. It refreshes that cache when it locks a
 * table, but not when it gets an advisory lock. Without this, it could miss what the lock's last holder has created.
 */
const REFRESH_CATALOG_CACHE = "SELECT FROM pg_class LIMIT 0";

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
 * Lists the application's tables: those of the configured schema, or else those on the search path. It leaves out
 * partitions and children, which are captured through their parent, and the tables that belong to an extension.
 *
 * The status may be read by a role that only relays. So a table also counts as within reach if the outbox's owner, who
 * ran the install, may create its trigger.
 */
async function listTables(
  query: Query,
  { outbox }: Dialect,
  given: string | null,
): Promise<(OwnedTable & ListedTable)[]> {
  const inScope = (table: string): string =>
    given === null
      ? `pg_table_is_visible(${table}.oid) AND ${table}.relnamespace IN (
          SELECT oid FROM pg_namespace WHERE nspname = ANY (current_schemas(false)))`
      : `${table}.relnamespace = to_regnamespace(${literal(quote(given))})`;
  const installer = `(SELECT relowner FROM pg_class WHERE oid = to_regclass(${literal(outbox)}))`;
  const rows = await query<OwnedTable & { name: string; schema: string; role: string; allowed: boolean | null }>(`
    SELECT relname AS name, nspname AS schema, ${TABLE_SELECT_LIST}, quote_ident(current_user) AS role,
      has_table_privilege(c.oid, 'TRIGGER') OR has_table_privilege(${installer}, c.oid, 'TRIGGER') AS allowed
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p') AND NOT relispartition AND relpersistence <> 't' AND ${inScope("c")}
      AND relname NOT IN ('${OUTBOX}', '${SET_ASIDE}')
      AND NOT EXISTS (SELECT FROM pg_inherits JOIN pg_class p ON p.oid = inhparent WHERE inhrelid = c.oid AND ${inScope("p")})
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
    ORDER BY relname`);
  return [...groupBy(rows, (row) => row.schema).values()].flatMap(withoutOwnTables).map((row) => ({
    ...row,
    obstacle: row.allowed
      ? null
      : `It belongs to ${row.owner}. To capture it, run: GRANT TRIGGER ON ${row.target} TO ${row.role};`,
  }));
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
  const listed = config.otherTables ? await listTables(query, dialect, config.schema) : [];
  const tables = [...found, ...listed];
  const children = await findChildren(query, tables);
  const owners = new Map([...tables, ...children].map(({ target, owner }) => [target, owner]));
  return {
    present: [...(location.outbox ? [dialect.outbox] : []), ...(location.set_aside ? [dialect.setAside] : [])],
    tables: new Map(found.map((table) => [table.name, table])),
    listed,
    children,
    installed: await findInstalled(query, schema),
    advice: await rolesSkippingTriggers(query, tables),
    createOutbox: [
      ...(location.missing ? [createPrivateSchema(quote(schema))] : []),
      ...outboxTables(quote(schema)),
      writeProbe(`${quote(schema)}.${OUTBOX}`),
    ],
    lockInstall: [`SELECT pg_advisory_xact_lock(${INSTALL_LOCK}, hashtext(${literal(schema)}))`, REFRESH_CATALOG_CACHE],
    lock: (table) => [`LOCK TABLE ${table}`],
    capture: (table, manifest, intact) =>
      captureStatements({ schema, table, manifest, intact, owner: owners.get(table.target) ?? "CURRENT_USER" }),
  };
}
