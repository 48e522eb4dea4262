import { createHash } from "node:crypto";
import pg from "pg";
import { manifestComment } from "../manifest.js";
import { MAX_ROW_BYTES, type Manifest, OUTBOX, type Table } from "../source-db.js";
import { dollarQuoted, revokeDefaultExecute } from "./grants.js";
import { listedColumnsReader } from "./listed-columns.js";
import { wholeRowReader } from "./whole-row.js";

/*
 * Generates the trigger and its PL/pgSQL function that write a table's changes to the outbox. The text is installed in
 * the application's database, comments included. See `TRIGGER_REVISION` before changing it.
 */

export const FUNCTION_PREFIX = "hookwright_capture_";

const { escapeIdentifier: quote, escapeLiteral: literal } = pg;

export interface CaptureOptions {
  /** The outbox's schema, where the function is created. */
  schema: string;
  table: Table;
  /** The role that owns the table, quoted. */
  owner: string;
  manifest: Manifest;
  /** The trigger is installed and working, so only its function is replaced, which takes no lock on the table. */
  intact: boolean;
}

/**
 * The trigger function's body. It must never fail the application's write, so it catches errors.
 *
 * The INSERT appears twice. Normally it runs outside any block that catches errors, because such a block is a
 * subtransaction, and one that writes uses up a transaction id for each row. Only if the INSERT might be refused does
 * it run inside such a block.
 */
function functionBody(outbox: string, manifest: Manifest): string {
  const reader = manifest.follows ? wholeRowReader(manifest) : listedColumnsReader(manifest);
  const insert = `INSERT INTO ${outbox} (tenant, type, attributes, data) VALUES (
      ${reader.tenant},
      ${literal(`${manifest.prefix}.`)} || lower(TG_OP COLLATE "C"),
      '{"changed_fields":[' || coalesce(v_changed, '') || ']}',
      v_data
    );`;
  return `
${manifestComment(manifest)}
DECLARE
  v_outbox oid;
  v_excluded text[];
  v_new text[];
  v_old text[];
  v_row text[];
  v_names text[];
  v_reads text[];
  v_query text;
  v_value text;
  v_changed text;
  v_data text;
BEGIN
  BEGIN
    v_outbox := to_regclass(${literal(outbox)});
    ${reader.fastPath}
  EXCEPTION WHEN OTHERS THEN
    BEGIN
      v_outbox := to_regclass(${literal(outbox)});
      ${reader.slowPath}
    EXCEPTION WHEN OTHERS THEN
      RAISE WARNING 'hookwright: a row of % cannot be written as JSON (SQLSTATE %)', TG_TABLE_NAME, SQLSTATE;
      v_new := NULL;
      v_old := NULL;
    END;
  END;
  v_row := CASE TG_OP WHEN 'DELETE' THEN v_old ELSE v_new END;
  IF TG_OP = 'UPDATE' AND v_row IS NOT NULL THEN
    v_changed := array_to_string(${reader.changes}, ',');
    IF v_changed = '' THEN RETURN NULL; END IF;
  END IF;
  IF pg_column_size(v_row) <= ${MAX_ROW_BYTES} THEN
    v_data := '{' || array_to_string(${reader.members}, ',') || '}';
  END IF;
  IF has_table_privilege(v_outbox, 'INSERT') AND NOT row_security_active(v_outbox) THEN
    ${insert}
    RETURN NULL;
  END IF;
  BEGIN
    ${insert}
  EXCEPTION WHEN undefined_table OR invalid_schema_name OR insufficient_privilege THEN
    RAISE WARNING 'hookwright: a change to % is not captured: %', TG_TABLE_NAME, SQLERRM;
  END;
  RETURN NULL;
END
`;
}

/**
 * Creates or replaces the trigger. Replacing resets ENABLE ALWAYS, which a logical-replication subscriber needs, so
 * that setting is restored.
 */
function createTrigger(name: string, table: string, routine: string): string {
  return `DO ${dollarQuoted(`
DECLARE
  v_always boolean := EXISTS (
    SELECT FROM pg_trigger WHERE tgrelid = ${literal(table)}::regclass AND tgname = ${literal(name)} AND tgenabled = 'A'
  );
BEGIN
  CREATE OR REPLACE TRIGGER ${quote(name)} AFTER INSERT OR UPDATE OR DELETE ON ${table}
    FOR EACH ROW EXECUTE FUNCTION ${routine};
  IF v_always THEN
    ALTER TABLE ${table} ENABLE ALWAYS TRIGGER ${quote(name)};
  END IF;
END
`)}`;
}

/** The statements that install or update one table's trigger. They are safe to repeat. */
export function captureStatements({ schema, table, owner, manifest, intact }: CaptureOptions): string[] {
  const id = createHash("sha256").update(`${schema}\0${manifest.table}`).digest("hex").slice(0, 12);
  const name = `${quote(schema)}.${FUNCTION_PREFIX}${id}()`;
  const body = functionBody(`${quote(schema)}.${OUTBOX}`, manifest);
  // Triggers fire in the order of their names. The "0_" puts ours before any trigger that changes the row again, so the
  // changes are captured in order.
  const trigger = createTrigger(`0_hookwright_${id}`, table.target, name);
  return [
    // The function runs with its owner's privileges, and fixes the settings that affect how values are formatted.
    `CREATE OR REPLACE FUNCTION ${name} RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
  SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET extra_float_digits = 1 SET bytea_output = hex
  SET datestyle = 'ISO, MDY' SET intervalstyle = postgres
  AS ${dollarQuoted(body)}`,
    `REVOKE ALL ON FUNCTION ${name} FROM PUBLIC`,
    revokeDefaultExecute(name),
    // The table's owner needs EXECUTE to add a partition, which copies the trigger. Firing a trigger needs no
    // privilege.
    `GRANT EXECUTE ON FUNCTION ${name} TO ${owner}`,
    ...(intact ? [] : [trigger]),
  ];
}
