import pg from "pg";

const { escapeLiteral: literal } = pg;

/** Marks an outbox that was created without the grants of default privileges. Any that it has were made on purpose. */
export const OUTBOX_COMMENT = "Events that Hookwright signs and sends. Grant INSERT only to roles that may publish.";

/** A role's name in GRANT and REVOKE, from its oid in the column `grantee`. */
export const GRANTEE = "CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END";

/** Quotes a function body, whatever names it holds. */
export function dollarQuoted(body: string): string {
  let tag = "$capture$";
  while (body.includes(tag)) tag = `$_${tag.slice(1)}`;
  return tag + body + tag;
}

/** `grants` is a query with the columns `object`, as REVOKE spells it, and `grantee`. */
function revokeEach(grants: string): string {
  return `FOR v_revoke IN
      SELECT DISTINCT 'REVOKE ALL ON ' || object || ' FROM ' || ${GRANTEE}
      FROM (${grants}) AS grants
    LOOP
      EXECUTE v_revoke;
    END LOOP;`;
}

function block(statements: string): string {
  return `DO ${dollarQuoted(`\nDECLARE\n  v_revoke text;\nBEGIN\n  ${statements}\nEND\n`)}`;
}

/**
 * Creates a table that only its owner can use. ALTER DEFAULT PRIVILEGES may open every new table and sequence to other
 * roles, and whoever can write to the outbox gets events signed. A table that exists already is left as it is, since
 * the application and the relay depend on its grants.
 */
export function createPrivateTable(table: string, statements: string[]): string {
  const name = literal(table);
  const grants = `SELECT 'TABLE ' || oid::regclass AS object, grantee FROM pg_class, aclexplode(relacl)
        WHERE oid IN (to_regclass(${name}), to_regclass(pg_get_serial_sequence(${name}, 'seq'))) AND grantee <> relowner`;
  return block(`IF to_regclass(${name}) IS NULL THEN
    ${statements.join(";\n    ")};
    ${revokeEach(grants)}
  END IF;`);
}

/** The same for a schema, whose name is given quoted. */
export function createPrivateSchema(schema: string): string {
  const oid = `to_regnamespace(${literal(schema)})`;
  const grants = `SELECT 'SCHEMA ' || oid::regnamespace AS object, grantee FROM pg_namespace, aclexplode(nspacl)
        WHERE oid = ${oid} AND grantee <> nspowner`;
  return block(`IF ${oid} IS NULL THEN
    CREATE SCHEMA ${schema};
    ${revokeEach(grants)}
  END IF;`);
}

/** A condition on `grantee`: default privileges give it new tables (`r`) or functions (`f`) of that owner and schema. */
export function byDefaultPrivileges(type: "r" | "f", owner: string, namespace: string): string {
  return `grantee <> ${owner} AND grantee IN (
          SELECT given.grantee FROM pg_default_acl, aclexplode(defaclacl) AS given
          WHERE defaclobjtype = '${type}' AND defaclrole = ${owner} AND defaclnamespace IN (0, ${namespace}))`;
}

/** A role that may execute a trigger function can attach it to a table of its own, and so write any event. */
export function revokeDefaultExecute(routine: string): string {
  return block(
    revokeEach(`SELECT 'FUNCTION ' || oid::regprocedure AS object, grantee FROM pg_proc, aclexplode(proacl)
        WHERE oid = to_regprocedure(${literal(routine)}) AND ${byDefaultPrivileges("f", "proowner", "pronamespace")}`),
  );
}
