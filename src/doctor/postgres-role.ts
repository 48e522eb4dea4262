import type { Settings } from "../config/settings.js";
import { ROUTINES } from "../store/postgres/prepare.js";
import { qualifiedName } from "../store/postgres/routine.js";
import { type Finding, fault, ok, orElse, warning } from "./finding.js";
import type { Reader } from "./installation.js";
import { IS_OURS } from "./own-tables.js";
import { queryOne } from "./postgres-server.js";

const CHECK = "role";
/** The connections that a node opens besides its pool: for logs and counts, commits, the lease, and notifications. */
const OTHER_CONNECTIONS = 8;

interface Role {
  /** Quoted where SQL needs it. */
  name: string;
  superuser: boolean;
  expires_in_days: number | null;
  connection_limit: number;
  has_schema: boolean;
  may_create_schema: boolean;
  may_use_schema: boolean | null;
  /** This field and those below are each a comma-separated list of names, or null if there are none. */
  not_granted: string | null;
  not_executable: string | null;
  not_owned: string | null;
  row_security: string | null;
  other_writers: string | null;
}

function roleQuery(schema: string): string {
  const routines = ROUTINES.map((each) => qualifiedName(each, schema));
  const tables = (condition: string): string =>
    `(SELECT string_agg(relname, ', ' ORDER BY relname) FROM pg_class c WHERE relnamespace = n.oid AND ${IS_OURS} AND ${condition})`;
  const all = (test: string, rights: string[]): string =>
    rights.map((right) => `${test}(c.oid, '${right}')`).join(" AND ");
  return `SELECT quote_ident(rolname) AS name, rolsuper AS superuser,
      CASE WHEN isfinite(rolvaliduntil) THEN extract(epoch FROM rolvaliduntil - now()) / 86400 END AS expires_in_days,
      least(nullif(rolconnlimit, -1), nullif(datconnlimit, -1), current_setting('max_connections')::integer) AS connection_limit,
      n.oid IS NOT NULL AS has_schema, has_database_privilege(d.oid, 'CREATE') AS may_create_schema,
      has_schema_privilege(n.oid, 'USAGE') AND has_schema_privilege(n.oid, 'CREATE') AS may_use_schema,
      ${tables(`CASE relkind WHEN 'r' THEN NOT (${all("has_table_privilege", ["SELECT", "INSERT", "UPDATE", "DELETE"])})
        WHEN 'S' THEN NOT (${all("has_sequence_privilege", ["SELECT", "UPDATE"])}) END`)} AS not_granted,
      (SELECT string_agg(format('%I.%I', nspname, proname), ', ' ORDER BY proname) FROM pg_proc p
        WHERE pronamespace = n.oid AND format('"%s".%s', nspname, proname) IN ('${routines.join("', '")}')
          AND NOT has_function_privilege(p.oid, 'EXECUTE')) AS not_executable,
      ${tables("relkind = 'r' AND NOT pg_has_role(relowner, 'USAGE')")} AS not_owned,
      ${tables("relkind = 'r' AND row_security_active(c.oid)")} AS row_security,
      (SELECT string_agg(DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, ', ')
        FROM pg_class c, aclexplode(relacl)
        WHERE relnamespace = n.oid AND ${IS_OURS} AND relkind = 'r'
          AND privilege_type IN ('INSERT', 'UPDATE', 'DELETE', 'TRUNCATE')
          AND grantee NOT IN (relowner, r.oid)) AS other_writers
    FROM pg_roles r JOIN pg_database d ON datname = current_database() LEFT JOIN pg_namespace n ON nspname = '${schema}'
    WHERE rolname = current_user`;
}

function checkRights(role: Role, schema: string): Finding[] {
  const { name } = role;
  const asAdministrator = (sql: string): string => `As an administrator, run: ${sql}`;
  const takeOver = asAdministrator(`ALTER TABLE "${schema}".<table> OWNER TO ${name}, for each table`);
  if (!role.has_schema) {
    if (role.may_create_schema) return [];
    const remedy = asAdministrator(`CREATE SCHEMA "${schema}" AUTHORIZATION ${name}`);
    return [fault(CHECK, `The schema ${schema} does not exist, and the role ${name} may not create it.`, remedy)];
  }
  const findings: Finding[] = [];
  if (!role.may_use_schema) {
    const message = `The role ${name} lacks the USAGE or CREATE privilege on the schema ${schema}.`;
    findings.push(fault(CHECK, message, asAdministrator(`ALTER SCHEMA "${schema}" OWNER TO ${name}`)));
  }
  if (role.not_granted) {
    const grant = `GRANT ALL ON ALL TABLES IN SCHEMA "${schema}" TO ${name}; GRANT ALL ON ALL SEQUENCES IN SCHEMA "${schema}" TO ${name}`;
    findings.push(
      fault(CHECK, `The role ${name} may not read and write: ${role.not_granted}.`, asAdministrator(grant)),
    );
  }
  if (role.not_executable) {
    const remedy = asAdministrator(`GRANT EXECUTE ON FUNCTION ${role.not_executable} TO ${name}`);
    findings.push(fault(CHECK, `The role ${name} may not run these functions: ${role.not_executable}.`, remedy));
  }
  if (role.not_owned) {
    findings.push(
      warning(
        CHECK,
        `The role ${name} does not own these tables, so an upgrade cannot alter them: ${role.not_owned}.`,
        takeOver,
      ),
    );
  }
  if (role.row_security) {
    const remedy = asAdministrator(`ALTER TABLE "${schema}".<table> DISABLE ROW LEVEL SECURITY, for each table`);
    findings.push(
      fault(CHECK, `Row-level security can hide rows from the role ${name} in: ${role.row_security}.`, remedy),
    );
  }
  if (role.other_writers) {
    const message = `Other roles may write to Hookwright's tables, and so have events signed and sent: ${role.other_writers}.`;
    findings.push(
      warning(
        CHECK,
        message,
        asAdministrator(`REVOKE ALL ON "${schema}".<table> FROM ${role.other_writers}, for each table`),
      ),
    );
  }
  return findings;
}

export async function checkRole(reader: Reader, settings: Settings, pooled: boolean): Promise<Finding[]> {
  const schema = settings.databaseSchema;
  const role = await queryOne<Role>(reader, roleQuery(schema));
  const findings = checkRights(role, schema);
  if (role.superuser) {
    const remedy = `Connect as a plain role that owns the schema ${schema}. Hookwright needs no more.`;
    findings.push(warning(CHECK, `The role ${role.name} is a superuser.`, remedy));
  }
  if (role.expires_in_days !== null && role.expires_in_days < 14) {
    const message = `The password of the role ${role.name} has expired, or will within two weeks.`;
    findings.push(warning(CHECK, message, "Extend it with ALTER ROLE ... VALID UNTIL."));
  }
  const needed = settings.databasePoolSize + OTHER_CONNECTIONS;
  if (!pooled && role.connection_limit < needed) {
    const message = `A busy node opens ${needed} connections, and the role ${role.name} is limited to ${role.connection_limit}.`;
    findings.push(warning(CHECK, message, "Raise the connection limit, or lower HOOKWRIGHT_DATABASE_POOL_SIZE."));
  }
  return orElse(findings, ok(CHECK, `The role ${role.name} has the rights that it needs.`));
}
