import pg from "pg";

/* SQL that creates the outbox and the trigger functions without the grants that default privileges would give them. */

const { escapeLiteral: literal } = pg;

/**
 * The comment on an outbox that was created without default privileges' grants. access.ts compares it: on an outbox
 * with this exact comment, grants are taken to be deliberate.
 */
export const OUTBOX_COMMENT = "Events that Hookwright signs and sends. Grant INSERT only to roles that may publish.";

/** SQL for a role's name as GRANT and REVOKE take it, from the oid in a column named `grantee`. */
export const GRANTEE = "CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END";

/** Dollar-quotes a function body, with a tag that does not occur in the body. */
export function dollarQuoted(body: string): string {
  let tag = "$capture$";
  while (body.includes(tag)) tag = `$_${tag.slice(1)}`;
  return tag + body + tag;
}

/**
 * PL/pgSQL that revokes each grant that the query `grants` returns. The query has the columns `object`, such as "TABLE
 * orders", and `grantee`.
 */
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
 * roles, and whoever can write to the outbox can have events signed and sent. An existing table is left as it is,
 * because the application and the relay depend on its grants.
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

/** Creates a schema that only its owner can use, unless it exists. `schema` must already be quoted. */
export function createPrivateSchema(schema: string): string {
  const oid = `to_regnamespace(${literal(schema)})`;
  const grants = `SELECT 'SCHEMA ' || oid::regnamespace AS object, grantee FROM pg_namespace, aclexplode(nspacl)
        WHERE oid = ${oid} AND grantee <> nspowner`;
  return block(`IF ${oid} IS NULL THEN
    CREATE SCHEMA ${schema};
    ${revokeEach(grants)}
  END IF;`);
}

/**
 * A SQL condition that is true if default privileges give `grantee` access to new tables (`r`) or functions (`f`) of
 * this owner in this schema.
 */
export function byDefaultPrivileges(type: "r" | "f", owner: string, namespace: string): string {
  return `grantee <> ${owner} AND grantee IN (
          SELECT given.grantee FROM pg_default_acl, aclexplode(defaclacl) AS given
          WHERE defaclobjtype = '${type}' AND defaclrole = ${owner} AND defaclnamespace IN (0, ${namespace}))`;
}

/**
 * Revokes the grants that default privileges put on a trigger function. A role that may execute the function can attach
 * it to a table of its own, and so forge events.
 */
export function revokeDefaultExecute(routine: string): string {
  return block(
    revokeEach(`SELECT 'FUNCTION ' || oid::regprocedure AS object, grantee FROM pg_proc, aclexplode(proacl)
        WHERE oid = to_regprocedure(${literal(routine)}) AND ${byDefaultPrivileges("f", "proowner", "pronamespace")}`),
  );
}
