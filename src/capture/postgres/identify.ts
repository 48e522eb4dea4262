import pg from "pg";
import { type Identity, OUTBOX, type Query } from "../source-db.js";

const STORE_SCHEMAS = "SELECT quote_ident(schemaname) FROM pg_tables WHERE tablename = 'installation_secrets'";

/**
 * The server is told from others by its start time. Its system identifier would not do, because a copy of a server has
 * the same one. The schema is the one that has the outbox, or that an install would put it in.
 */
export async function identify(query: Query, schema: string | null): Promise<Identity> {
  const onPath = `(SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass('${OUTBOX}'))`;
  const home = schema === null ? `coalesce(${onPath}, current_schema(), 'public')` : pg.escapeLiteral(schema);
  const [identity] = await query<Identity>(`
    SELECT concat_ws('/', extract(epoch FROM pg_postmaster_start_time()), current_database(), schema) AS "outboxId",
      quote_ident(schema) = ANY (stores) AS "isStore", to_json(stores) AS "storeSchemas"
    FROM (SELECT ${home}::name AS schema, ARRAY(${STORE_SCHEMAS}) AS stores) AS home`);
  return identity as Identity;
}
