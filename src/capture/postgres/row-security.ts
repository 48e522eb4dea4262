export type Privilege = "SELECT" | "INSERT" | "DELETE";

/** The values of pg_policy.polcmd. */
const POLICY_COMMANDS: Record<Privilege, string> = { SELECT: "r", INSERT: "a", DELETE: "d" };

/**
 * A SQL condition that is true if row-level security may deny the role some of the table's rows. `role` and `table` are
 * expressions for oids. Hidden rows cause no error, so only the catalog can reveal this. A policy counts as allowing
 * all rows only if its expression is a plain `true`.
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
        WHERE polrelid = secured.oid AND polcmd IN ('*', '${POLICY_COMMANDS[privilege]}') AND EXISTS (
          SELECT FROM unnest(polroles) AS named
          WHERE CASE named WHEN 0 THEN true ELSE pg_has_role(actor.oid, named, 'USAGE') END
        )
      ) IS NOT TRUE
  )`;
}
