import pg from "pg";
import type { SourceConfig } from "../config.js";
import { readManifest } from "../manifest.js";
import { writeProbe } from "../outbox.js";
import {
  type Column,
  type Connection,
  type Dialect,
  type Installed,
  type Layout,
  OUTBOX,
  SET_ASIDE,
  type Table,
} from "../source-db.js";
import { outboxTables } from "./outbox-tables.js";
import { captureStatements, FUNCTION_PREFIX } from "./trigger.js";

const { escapeIdentifier: quote, escapeLiteral: literal } = pg;
const TARGET = "quote_ident(n.nspname) || '.' || quote_ident(c.relname)";

type Query = Connection["query"];

interface Home {
  schema: string | null;
  missing: boolean;
  outbox: boolean;
  set_aside: boolean;
}

async function findHome(query: Query, { outbox, setAside }: Dialect, given: string | null): Promise<Home> {
  const found = `(SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass('${OUTBOX}'))`;
  const [home] = await query<Home>(`
    SELECT schema, NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = schema) AS missing,
      to_regclass(${literal(outbox)}) IS NOT NULL AS outbox, to_regclass(${literal(setAside)}) IS NOT NULL AS set_aside
    FROM (SELECT ${given === null ? `coalesce(${found}, current_schema())` : literal(given)}::text AS schema) AS home`);
  return home as Home;
}

/** A name is looked for in the outbox's schema, then on the search path, and then read as `schema.table`. */
function findTables(
  query: Query,
  schema: string,
  names: string[],
): Promise<(Table & { name: string; owner: string })[]> {
  return query<{ name: string; target: string; owner: string; columns: Column[] }>(`
    SELECT DISTINCT ON (name) name, ${TARGET} AS target, relowner::regrole::text AS owner, (
      SELECT coalesce(json_agg(json_build_object(
        'name', attname, 'type', atttypid::regtype, 'number', attnum, 'readable', attgenerated <> 'v'
      ) ORDER BY attnum), '[]')
      FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    ) AS columns
    FROM unnest(ARRAY[${names.map(literal).join()}]::text[]) AS name, pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p') AND relname NOT IN ('${OUTBOX}', '${SET_ASIDE}')
      AND (relname = name AND (nspname = ${literal(schema)} OR pg_table_is_visible(c.oid)) OR nspname || '.' || relname = name)
    ORDER BY name, relname = name DESC, nspname = ${literal(schema)} DESC`);
}

async function findInstalled(query: Query, schema: string): Promise<Installed[]> {
  const rows = await query<{ name: string; body: string; target: string | null; disabled: boolean }>(`
    SELECT proname AS name, prosrc AS body, ${TARGET} AS target,
      EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid AND tgenabled NOT IN ('O', 'A')) AS disabled
    FROM pg_proc p
      LEFT JOIN pg_trigger t ON tgfoid = p.oid AND tgparentid = 0
      LEFT JOIN pg_class c ON c.oid = tgrelid LEFT JOIN pg_namespace n ON n.oid = relnamespace
    WHERE pronamespace = to_regnamespace(${literal(quote(schema))}) AND starts_with(proname, '${FUNCTION_PREFIX}')
    ORDER BY proname`);
  return rows.flatMap(({ name, body, target, disabled }) => {
    const manifest = readManifest(body);
    const remove = [`DROP FUNCTION IF EXISTS ${quote(schema)}.${quote(name)}() CASCADE`];
    return manifest ? { manifest, target, fault: disabled ? "Its trigger is disabled." : null, remove } : [];
  });
}

export async function inspect(query: Query, dialect: Dialect, config: SourceConfig): Promise<Layout> {
  const home = await findHome(query, dialect, config.schema);
  const schema = home.schema ?? "public";
  const found = await findTables(
    query,
    schema,
    config.tables.map(({ name }) => name),
  );
  const owners = new Map(found.map(({ target, owner }) => [target, owner]));
  return {
    present: [...(home.outbox ? [dialect.outbox] : []), ...(home.set_aside ? [dialect.setAside] : [])],
    tables: new Map(found.map((table) => [table.name, table])),
    installed: await findInstalled(query, schema),
    advice: [],
    createOutbox: [
      // It takes a right on the database, even with IF NOT EXISTS.
      ...(home.missing ? [`CREATE SCHEMA IF NOT EXISTS ${quote(schema)}`] : []),
      ...outboxTables(quote(schema)),
      writeProbe(`${quote(schema)}.${OUTBOX}`),
    ],
    lock: (table) => [`LOCK TABLE ${table}`],
    capture: (table, manifest, intact) =>
      captureStatements({ schema, table, manifest, intact, owner: owners.get(table.target) ?? "CURRENT_USER" }),
  };
}
