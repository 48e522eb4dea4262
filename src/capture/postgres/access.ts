import pg from "pg";
import { fault, RUN_INSTALL, type SourceFinding, warning } from "../finding.js";
import type { Access, Dialect, Query } from "../source-db.js";
import { byDefaultPrivileges, GRANTEE, OUTBOX_COMMENT } from "./grants.js";
import { limitedByRowSecurity, type Privilege } from "./row-security.js";
import { FUNCTION_PREFIX } from "./trigger.js";

/* Checks that the relay has the privileges that it needs on the outbox, and that no other role has any by accident. */

const PRIVILEGES: Privilege[] = ["SELECT", "INSERT", "DELETE"];
const OWN_ROLE = "(SELECT oid FROM pg_roles WHERE rolname = current_user)";

function oidOf(table: string): string {
  return `${pg.escapeLiteral(table)}::regclass::oid`;
}

/**
 * Finds a role whose transactions are read-only. A standby needs no check, because the pool refuses to connect to one.
 */
async function readOnly(query: Query): Promise<SourceFinding[]> {
  const rows = await query("SELECT WHERE current_setting('transaction_read_only')::boolean");
  const problem = "Its transactions are read-only, so the relay cannot delete the rows that it has published.";
  return rows.map(() => fault(problem, "Turn default_transaction_read_only off for this role."));
}

interface PrivilegeCheck {
  privilege: Privilege;
  role: string;
  granted: boolean;
  limited: boolean;
}

/**
 * Finds the privileges on `table` that the relay's role lacks, or that row-level security limits. Each is a fault,
 * except `onlyForRetries`: relaying works without that one, so it gives a warning.
 */
async function missingPrivileges(query: Query, table: string, onlyForRetries: Privilege): Promise<SourceFinding[]> {
  const checks = await query<PrivilegeCheck>(
    PRIVILEGES.map((privilege) => {
      const has = privilege === "DELETE" ? "has_table_privilege" : "has_any_column_privilege";
      return `SELECT '${privilege}' AS privilege, quote_ident(current_user) AS role,
        ${has}(${oidOf(table)}, '${privilege}') AS granted,
        ${limitedByRowSecurity(OWN_ROLE, oidOf(table), privilege)} AS limited`;
    }).join(" UNION ALL "),
  );
  const role = checks[0]?.role;
  const names = (some: PrivilegeCheck[]): string => some.map(({ privilege }) => privilege).join(", ");
  function finding(lacking: PrivilegeCheck[], problem: string, fix: string): SourceFinding[] {
    if (lacking.length === 0) return [];
    if (lacking.some(({ privilege }) => privilege !== onlyForRetries)) return [fault(`${problem}.`, fix)];
    return [warning(`${problem}, which retrying a row that was set aside needs.`, fix)];
  }
  const denied = checks.filter(({ granted }) => !granted);
  const limited = checks.filter(({ limited }) => limited);
  return [
    ...finding(
      denied,
      `The role ${role} lacks the permission to ${names(denied)} on ${table}`,
      `Run: GRANT ${names(denied)} ON ${table} TO ${role};`,
    ),
    ...finding(
      limited,
      `Row-level security on ${table} limits the rows that the role ${role} may ${names(limited)}`,
      `Turn it off for this table, or drop any restrictive policy and run: CREATE POLICY hookwright_relay ON ${table} TO ${role} USING (true);`,
    ),
  ];
}

/**
 * The roles that can get an event published, including those that inherit the privilege from another role. Writing to
 * the set-aside table counts, because its rows are published when they are retried.
 */
async function findWriters(query: Query, { outbox, setAside }: Dialect): Promise<string[]> {
  const mayWrite = (role: string): string =>
    [outbox, setAside]
      .map((table) => `has_any_column_privilege(${role}, ${oidOf(table)}, 'INSERT, UPDATE')`)
      .join(" OR ");
  const rows = await query<{ name: string }>(`
    SELECT 'PUBLIC' AS name WHERE ${mayWrite("'public'")}
    UNION ALL
    SELECT rolname::text FROM pg_roles
    WHERE NOT starts_with(rolname, 'pg_') AND (${mayWrite("oid")}) AND NOT (${mayWrite("'public'")})
    ORDER BY name`);
  return rows.map(({ name }) => name);
}

/**
 * Finds grants that were probably not intended: those to PUBLIC, and those that came from default privileges when an
 * earlier release created the tables and functions.
 */
async function unintendedGrants(query: Query, { outbox, setAside }: Dialect): Promise<SourceFinding[]> {
  const tables = await query<{ role: string }>(`
    SELECT DISTINCT ${GRANTEE} AS role FROM pg_class, aclexplode(relacl)
    WHERE oid IN (${oidOf(outbox)}, ${oidOf(setAside)}) AND privilege_type IN ('INSERT', 'UPDATE')
      AND grantee <> ${OWN_ROLE} AND (
        grantee = 0 OR obj_description(${oidOf(outbox)}, 'pg_class') IS DISTINCT FROM '${OUTBOX_COMMENT}'
          AND ${byDefaultPrivileges("r", "relowner", "relnamespace")}
      )
    ORDER BY role`);
  const functions = await query<{ role: string }>(`
    SELECT DISTINCT ${GRANTEE} AS role FROM pg_proc, aclexplode(coalesce(proacl, acldefault('f', proowner)))
    WHERE pronamespace = (SELECT relnamespace FROM pg_class WHERE oid = ${oidOf(outbox)})
      AND starts_with(proname, '${FUNCTION_PREFIX}')
      AND (grantee = 0 OR ${byDefaultPrivileges("f", "proowner", "pronamespace")})
      AND grantee NOT IN (SELECT relowner FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid WHERE tgfoid = pg_proc.oid)
    ORDER BY role`);
  const who = (role: string): string => (role === "PUBLIC" ? "Every role" : `Through default privileges, ${role}`);
  return [
    ...tables.map(({ role }) =>
      warning(
        `${who(role)} may write to the outbox, and so have events signed for any tenant.`,
        `Unless that is meant, run: REVOKE ALL ON ${outbox}, ${setAside} FROM ${role};`,
      ),
    ),
    ...functions.map(({ role }) =>
      warning(`${who(role)} may attach the trigger function to a table of its own, and so forge events.`, RUN_INSTALL),
    ),
  ];
}

/** Finds a sequence that is behind its table's rows, as after logical replication, which copies only the rows. */
async function sequenceBehind(query: Query, table: string): Promise<SourceFinding[]> {
  const rows = await query<{ sequence: string; highest: string }>(`
    SELECT sequence, highest::text
    FROM pg_get_serial_sequence(${pg.escapeLiteral(table)}, 'seq') AS sequence, (SELECT max(seq) AS highest FROM ${table}) AS rows
    WHERE CASE WHEN has_sequence_privilege(sequence, 'SELECT, USAGE')
      THEN highest > coalesce(pg_sequence_last_value(sequence::regclass), 0) END`);
  return rows.map(({ sequence, highest }) =>
    warning(
      `The sequence of ${table} is behind its rows, so an insert can fail or go ahead of older rows.`,
      `Run: SELECT setval(${pg.escapeLiteral(sequence)}, ${highest});`,
    ),
  );
}

async function unlogged(query: Query, table: string): Promise<SourceFinding[]> {
  const rows = await query(`SELECT FROM pg_class WHERE oid = ${oidOf(table)} AND relpersistence = 'u'`);
  return rows.map(() =>
    warning(`${table} is unlogged, so a crash or a failover loses its rows.`, `Run: ALTER TABLE ${table} SET LOGGED;`),
  );
}

/** Changes nothing. Rejects with `source_not_installed` if the outbox or the set-aside table is missing. */
export async function checkAccess(query: Query, dialect: Dialect): Promise<Access> {
  const { outbox, setAside } = dialect;
  const findings = [
    ...(await readOnly(query)),
    ...(await missingPrivileges(query, outbox, "INSERT")),
    ...(await missingPrivileges(query, setAside, "DELETE")),
    ...(await unintendedGrants(query, dialect)),
    ...(await unlogged(query, outbox)),
    ...(await unlogged(query, setAside)),
  ];
  if (findings.every(({ severity }) => severity === "warning")) {
    findings.push(...(await sequenceBehind(query, outbox)), ...(await sequenceBehind(query, setAside)));
  }
  return { findings, writers: await findWriters(query, dialect) };
}
