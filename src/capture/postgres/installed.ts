import pg from "pg";
import { readManifest } from "../manifest.js";
import { type Installed, type Manifest, OUTBOX, type Query } from "../source-db.js";
import { excludedNamesNow } from "./excluded-columns.js";
import { limitedByRowSecurity } from "./row-security.js";
import { FUNCTION_PREFIX } from "./trigger.js";

/* Reads the installed capture triggers from PostgreSQL's catalog, and finds out whether each one works. */

const { escapeIdentifier: quote, escapeLiteral: literal } = pg;

/** SQL for a table's quoted name with its schema. The query must have pg_class as `c` and pg_namespace as `n`. */
export const TARGET = "quote_ident(n.nspname) || '.' || quote_ident(c.relname)";

/** pg_trigger.tgtype for AFTER INSERT OR UPDATE OR DELETE, FOR EACH ROW. */
const EVERY_ROW_CHANGE = 29;

/**
 * A FROM and WHERE clause for the settings in this database that turn ordinary triggers off. `setrole` is 0 for a
 * setting that applies to every role.
 */
export const REPLICA_SETTINGS = `pg_db_role_setting, unnest(setconfig) AS setting
  WHERE lower(setting) = 'session_replication_role=replica'
    AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))`;

interface TriggerRow {
  name: string;
  body: string;
  owner: string;
  trigger: string | null;
  target: string | null;
  /** The table's oid or, for a partition, the oid of its topmost parent. */
  root: string | null;
  disabled: boolean;
  altered: boolean;
  /** The function's owner, whose privileges it runs with, cannot insert into the outbox. */
  owner_shut_out: boolean | null;
  /** The trigger is ENABLE ALWAYS, on the table and on each of its partitions. */
  fires_always: boolean;
  replica_default: boolean;
  /** Logical replication writes to the table, which fires only ALWAYS and REPLICA triggers. */
  subscribed: boolean;
}

function faultOf(row: TriggerRow): string | null {
  if (row.disabled) return "Its trigger is disabled.";
  return row.altered ? "Its trigger has been altered, and misses some changes." : null;
}

function obstacleOf(row: TriggerRow, outbox: string): string | null {
  if (row.owner_shut_out) {
    return `Its trigger runs as ${row.owner}, whom a missing grant or row-level security keeps from inserting into ${outbox}, so changes are not captured. Let that role insert.`;
  }
  if (row.fires_always || !(row.subscribed || row.replica_default)) return null;
  const cause = row.subscribed ? "Logical replication writes to it" : "session_replication_role is replica by default";
  return `${cause}, so its trigger does not fire. Run: ALTER TABLE ${row.target} ENABLE ALWAYS TRIGGER ${row.trigger};`;
}

async function findRenamed(query: Query, root: string | null, manifest: Manifest): Promise<Installed["renamed"]> {
  const { numbers, excluded } = manifest;
  if (root === null || numbers === undefined) return [];
  const table = `${root}::oid`;
  const rows = await query<{ place: number; now: string }>(`
    SELECT place, now FROM unnest(${excludedNamesNow(table, numbers, excluded)}) WITH ORDINALITY AS names (now, place)
    WHERE now NOT LIKE '%.pg.dropped.%'`);
  return rows
    .map(({ place, now }) => ({ was: excluded[place - 1] as string, now }))
    .filter(({ was, now }) => was !== now);
}

/** Lists Hookwright's trigger functions in the outbox's schema, each with the table that it is attached to. */
export async function findInstalled(query: Query, schema: string): Promise<Installed[]> {
  const outbox = `${quote(schema)}.${OUTBOX}`;
  const outboxId = `to_regclass(${literal(outbox)})::oid`;
  const rows = await query<TriggerRow>(`
    SELECT proname AS name, prosrc AS body, proowner::regrole::text AS owner, quote_ident(tgname) AS trigger,
      ${TARGET} AS target, coalesce(pg_partition_root(c.oid), c.oid)::oid::text AS root,
      EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid AND tgenabled NOT IN ('O', 'A')) AS disabled,
      NOT prosecdef OR tgtype <> ${EVERY_ROW_CHANGE} OR tgqual IS NOT NULL OR tgattr::text <> '' AS altered,
      NOT has_schema_privilege(proowner, pronamespace, 'USAGE')
        OR NOT has_any_column_privilege(proowner, ${outboxId}, 'INSERT')
        OR ${limitedByRowSecurity("proowner", outboxId, "INSERT")} AS owner_shut_out,
      NOT EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid AND tgenabled <> 'A') AS fires_always,
      EXISTS (SELECT FROM ${REPLICA_SETTINGS} AND setrole = 0) OR EXISTS (
        SELECT FROM pg_settings WHERE pg_settings.name = 'session_replication_role' AND setting = 'replica'
          AND source IN ('configuration file', 'command line')
      ) AS replica_default,
      EXISTS (SELECT FROM pg_subscription_rel JOIN pg_trigger ON tgrelid = srrelid WHERE tgfoid = p.oid) AS subscribed
    FROM pg_proc p
      LEFT JOIN pg_trigger t ON tgfoid = p.oid AND tgparentid = 0
      LEFT JOIN pg_class c ON c.oid = tgrelid LEFT JOIN pg_namespace n ON n.oid = relnamespace
    WHERE pronamespace = to_regnamespace(${literal(quote(schema))}) AND starts_with(proname, '${FUNCTION_PREFIX}')
    ORDER BY proname`);
  const installed: Installed[] = [];
  for (const row of rows) {
    const manifest = readManifest(row.body);
    if (!manifest) continue;
    const routine = `${quote(schema)}.${quote(row.name)}()`;
    installed.push({
      manifest,
      target: row.target,
      fault: faultOf(row),
      obstacle: obstacleOf(row, outbox),
      renamed: await findRenamed(query, row.root, manifest),
      remove: [`DROP FUNCTION IF EXISTS ${routine} CASCADE`],
      moved: `SELECT FROM pg_trigger t JOIN pg_class c ON c.oid = tgrelid JOIN pg_namespace n ON n.oid = relnamespace
        WHERE tgfoid = to_regprocedure(${literal(routine)}) AND tgparentid = 0
        HAVING count(*) > 0 AND NOT bool_or(${TARGET} = ${literal(row.target ?? "")})`,
    });
  }
  return installed;
}
