import { createHash } from "node:crypto";
import pg from "pg";
import { manifestComment, watchedColumns } from "../manifest.js";
import { MAX_ROW_BYTES, type Manifest, OUTBOX, type Table } from "../source-db.js";
import { excludedNamesByNumber, excludedNamesNow, nameArray } from "./excluded-columns.js";
import { dollarQuoted, revokeDefaultExecute } from "./grants.js";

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

function array(items: string[], type = "text"): string {
  return `ARRAY[${items.map((item) => `\n        ${item}`).join(",")}]::${type}[]`;
}

/** The fast path: an array of each captured column of `row` as JSON, followed by the tenant column if there is one. */
function valuesOf(row: string, { columns, tenant_column }: Manifest): string {
  const values = columns.map((name) => `coalesce(to_json(${row}.${quote(name)})::text, 'null')`);
  return array(tenant_column === null ? values : [...values, `${row}.${quote(tenant_column)}::text`]);
}

/** The table whose column numbers are in the manifest: the topmost parent, because a partition's own may differ. */
const ROOT_TABLE_OID = "coalesce(pg_partition_root(TG_RELID), TG_RELID)";

/** PL/pgSQL that raises an exception, and so leads to the slow path, if an excluded column was renamed or dropped. */
function checkExcluded({ numbers, excluded }: Manifest): string {
  if (numbers === undefined) return "";
  return `IF ${excludedNamesByNumber(ROOT_TABLE_OID, numbers, excluded)} IS DISTINCT FROM ${nameArray(excluded)} THEN
      RAISE EXCEPTION 'an excluded column has changed';
    END IF;`;
}

/**
 * The slow path, for when `valuesOf` or `checkExcluded` fails. It computes the same values with dynamic SQL. A column
 * gives NULL if it is gone, or if an excluded column has taken its name. If converting the row still fails, each value
 * is converted alone, and one that cannot be converted to JSON becomes a string.
 */
function lookUpValues({ columns, tenant_column, excluded, numbers }: Manifest): string {
  const readOne = (row: string, into: string): string => `BEGIN
            EXECUTE 'SELECT ' || v_reads[v_place] INTO v_value USING ${row};
          EXCEPTION WHEN OTHERS THEN
            EXECUTE format('SELECT to_json(concat(($1).%I))::text', v_names[v_place]) INTO v_value USING ${row};
          END;
          ${into}[v_place] := v_value;`;
  return `v_excluded := ${numbers ? excludedNamesNow(ROOT_TABLE_OID, numbers, excluded) : "'{}'"};
      SELECT array_agg(attname::text ORDER BY place), array_agg(CASE
          WHEN attname IS NULL THEN 'NULL'
          WHEN place > ${columns.length} THEN format('($1).%I::text', attname)
          ELSE format('coalesce(to_json(($1).%I)::text, ''null'')', attname)
        END ORDER BY place) INTO v_names, v_reads
      FROM unnest(${nameArray(tenant_column === null ? columns : [...columns, tenant_column])})
        WITH ORDINALITY AS wanted (name, place)
      LEFT JOIN pg_attribute ON attrelid = TG_RELID AND attname = name::name AND array_position(v_excluded, name) IS NULL;
      BEGIN
        v_query := 'SELECT ARRAY[' || array_to_string(v_reads, ', ') || ']::text[]';
        EXECUTE v_query INTO v_new USING NEW;
        EXECUTE v_query INTO v_old USING OLD;
      EXCEPTION WHEN OTHERS THEN
        FOR v_place IN 1 .. cardinality(v_reads) LOOP
          ${readOne("NEW", "v_new")}
          ${readOne("OLD", "v_old")}
        END LOOP;
      END;`;
}

/**
 * The trigger function's body. It must never fail the application's write, so it catches errors.
 *
 * The INSERT appears twice. Normally it runs outside any block that catches errors, because such a block is a
 * subtransaction, and one that writes uses up a transaction id for each row. Only if the INSERT might be refused does
 * it run inside such a block.
 */
function functionBody(outbox: string, manifest: Manifest): string {
  const { columns, tenant, prefix } = manifest;
  const place = (name: string): number => columns.indexOf(name) + 1;
  const members = columns.map((name) => `${literal(`${JSON.stringify(name)}:`)} || v_row[${place(name)}]`);
  const changes = watchedColumns(manifest).map(
    (name) => `CASE WHEN v_new[${place(name)}] <> v_old[${place(name)}] THEN ${literal(JSON.stringify(name))} END`,
  );
  const insert = `INSERT INTO ${outbox} (tenant, type, attributes, data) VALUES (
      ${tenant === null ? `v_row[${columns.length + 1}]` : literal(tenant)},
      ${literal(`${prefix}.`)} || lower(TG_OP COLLATE "C"),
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
    ${checkExcluded(manifest)}
    v_outbox := to_regclass(${literal(outbox)});
    -- These fail once a column has been dropped or renamed, and for a value that has no JSON.
    IF TG_OP <> 'DELETE' THEN
      v_new := ${valuesOf("NEW", manifest)};
    END IF;
    IF TG_OP <> 'INSERT' THEN
      v_old := ${valuesOf("OLD", manifest)};
    END IF;
  EXCEPTION WHEN OTHERS THEN
    BEGIN
      v_outbox := to_regclass(${literal(outbox)});
      ${lookUpValues(manifest)}
    EXCEPTION WHEN OTHERS THEN
      RAISE WARNING 'hookwright: a row of % cannot be written as JSON (SQLSTATE %)', TG_TABLE_NAME, SQLSTATE;
      v_new := NULL;
      v_old := NULL;
    END;
  END;
  v_row := CASE TG_OP WHEN 'DELETE' THEN v_old ELSE v_new END;
  IF TG_OP = 'UPDATE' AND v_row IS NOT NULL THEN
    v_changed := array_to_string(${array(changes)}, ',');
    IF v_changed = '' THEN RETURN NULL; END IF;
  END IF;
  IF pg_column_size(v_row) <= ${MAX_ROW_BYTES} THEN
    v_data := '{' || array_to_string(${array(members)}, ',') || '}';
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
