export type Privilege = "SELECT" | "INSERT" | "DELETE";

/** As pg_policy.polcmd has them. */
const COMMANDS: Record<Privilege, string> = { SELECT: "r", INSERT: "a", DELETE: "d" };

/**
 * An SQL condition: row-level security may keep some of the table's rows from the role. Both are expressions for oids.
 * Hidden rows cause no error, so only the catalog can tell. A policy counts as open only where it is a plain `true`.
 */
export function limitedByRowSecurity(role: string, table: string, privilege: Privilege): string {
  const condition = privilege === "INSERT" ? "coalesce(polwithcheck, polqual)" : "polqual";
  return `EXISTS (
    SELECT FROM pg_class AS secured, pg_roles AS actor
    WHERE secured.oid = ${table} AND actor.oid = ${role} AND secured.relrowsecurity
      AND NOT (actor.rolsuper OR actor.rolbypassrls)
      AND (secured.relforcerowsecurity OR NOT pg_has_role(actor.oid, secured.relowner, 'USAGE'))
      AND (
        SELECT bool_or(polpermissive AND open) AND bool_and(polpermissive OR open)
        FROM pg_policy, LATERAL (SELECT pg_get_expr(${condition}, polrelid) = 'true' AS open) AS expression
        WHERE polrelid = secured.oid AND polcmd IN ('*', '${COMMANDS[privilege]}') AND EXISTS (
          SELECT FROM unnest(polroles) AS named
          WHERE CASE named WHEN 0 THEN true ELSE pg_has_role(actor.oid, named, 'USAGE') END
        )
      ) IS NOT TRUE
  )`;
}
