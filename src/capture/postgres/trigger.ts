import { createHash } from "node:crypto";
import pg from "pg";
import { manifestComment, watchedColumns } from "../manifest.js";
import { MAX_ROW_BYTES, type Manifest, OUTBOX, type Table } from "../source-db.js";
import { excludedNamesByNumber, excludedNamesNow, nameArray } from "./excluded-columns.js";
import { dollarQuoted, revokeDefaultExecute } from "./grants.js";

export const FUNCTION_PREFIX = "hookwright_capture_";

const { escapeIdentifier: quote, escapeLiteral: literal } = pg;

export interface CaptureOptions {
  /** The outbox's. */
  schema: string;
  table: Table;
  /** The table's, quoted. */
  owner: string;
  manifest: Manifest;
  intact: boolean;
}

function array(items: string[], type = "text"): string {
  return `ARRAY[${items.map((item) => `\n        ${item}`).join(",")}]::${type}[]`;
}

/** The JSON of each captured column, and then the tenant. */
function valuesOf(row: string, { columns, tenant_column }: Manifest): string {
  const values = columns.map((name) => `coalesce(to_json(${row}.${quote(name)})::text, 'null')`);
  return array(tenant_column === null ? values : [...values, `${row}.${quote(tenant_column)}::text`]);
}

/** Holds the columns' numbers: a partition's own may differ. */
const ROOT = "coalesce(pg_partition_root(TG_RELID), TG_RELID)";

/** Fails once an excluded column has been renamed or dropped. */
function checkExcluded({ numbers, excluded }: Manifest): string {
  if (numbers === undefined) return "";
  return `IF ${excludedNamesByNumber(ROOT, numbers, excluded)} IS DISTINCT FROM ${nameArray(excluded)} THEN
      RAISE EXCEPTION 'an excluded column has changed';
    END IF;`;
}

/**
 * The same values as `valuesOf`, the slow way. A column that is gone, or whose name an excluded column has taken, gives
 * NULL. If the row still has no JSON, each value is tried alone, and one whose type cannot write it becomes a string.
 */
function lookUpValues({ columns, tenant_column, excluded, numbers }: Manifest): string {
  const readOne = (row: string, into: string): string => `BEGIN
            EXECUTE 'SELECT ' || v_reads[v_place] INTO v_value USING ${row};
          EXCEPTION WHEN OTHERS THEN
            EXECUTE format('SELECT to_json(concat(($1).%I))::text', v_names[v_place]) INTO v_value USING ${row};
          END;
          ${into}[v_place] := v_value;`;
  return `v_excluded := ${numbers ? excludedNamesNow(ROOT, numbers, excluded) : "'{}'"};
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
 * Nothing here may fail the application's write. The usual insert stays outside the blocks that catch errors, since a
 * subtransaction that writes costs a transaction id for each row. A second one serves where the first might be refused.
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

/** Replacing a trigger undoes ENABLE ALWAYS, which a logical-replication subscriber depends on, so that is put back. */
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

export function captureStatements({ schema, table, owner, manifest, intact }: CaptureOptions): string[] {
  const id = createHash("sha256").update(`${schema}\0${manifest.table}`).digest("hex").slice(0, 12);
  const name = `${quote(schema)}.${FUNCTION_PREFIX}${id}()`;
  const body = functionBody(`${quote(schema)}.${OUTBOX}`, manifest);
  // Triggers fire in the order of their names. Ours goes before one that would change the row again.
  const trigger = createTrigger(`0_hookwright_${id}`, table.target, name);
  return [
    // It runs with its owner's rights, and writes values the same way whatever the session has set.
    `CREATE OR REPLACE FUNCTION ${name} RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
  SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET extra_float_digits = 1 SET bytea_output = hex
  SET datestyle = 'ISO, MDY' SET intervalstyle = postgres
  AS ${dollarQuoted(body)}`,
    `REVOKE ALL ON FUNCTION ${name} FROM PUBLIC`,
    revokeDefaultExecute(name),
    // Adding a partition copies the trigger, which takes this right. Firing it takes none.
    `GRANT EXECUTE ON FUNCTION ${name} TO ${owner}`,
    ...(intact ? [] : [trigger]),
  ];
}
