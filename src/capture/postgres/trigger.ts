import { createHash } from "node:crypto";
import pg from "pg";
import { type Manifest, manifestComment, watchedColumns } from "../manifest.js";
import { LARGEST_ROW_BYTES, OUTBOX, type Table } from "../source-db.js";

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

/**
 * The same values, from the columns that are still there, with NULL for the rest. Once an excluded column has lost its
 * name, it is known by its number, so that it cannot get out by taking a captured column's.
 */
function lookUpValues(table: Table, { columns, tenant_column, excluded }: Manifest): string {
  const names = (list: string[]): string => `ARRAY[${list.map(literal).join(", ")}]::name[]`;
  const numbers = table.columns.filter(({ name }) => excluded.includes(name)).map(({ number }) => number);
  return `WITH present AS (
        SELECT attname, attnum FROM pg_attribute
        WHERE attrelid = coalesce(pg_partition_root(TG_RELID), TG_RELID) AND NOT attisdropped
      )
      SELECT 'SELECT ARRAY[' || string_agg(CASE
          WHEN attname IS NULL THEN 'NULL'
          WHEN place > ${columns.length} THEN format('($1).%I::text', attname)
          ELSE format('coalesce(to_json(($1).%I)::text, ''null'')', attname)
        END, ', ' ORDER BY place) || ']::text[]' INTO v_query
      FROM unnest(${names(tenant_column === null ? columns : [...columns, tenant_column])})
        WITH ORDINALITY AS wanted (name, place)
      LEFT JOIN present ON attname = name AND (attnum <> ALL ('{${numbers.join()}}'::int2[])
        OR ${names(excluded)} <@ ARRAY(SELECT attname FROM present));
      EXECUTE v_query INTO v_new USING NEW;
      EXECUTE v_query INTO v_old USING OLD;`;
}

/**
 * Nothing here may fail the application's write. The insert stays outside the blocks that catch errors, since a
 * subtransaction that writes costs a transaction id for each row.
 */
function functionBody(outbox: string, table: Table, manifest: Manifest): string {
  const { columns, tenant, prefix, excluded } = manifest;
  const place = (name: string): number => columns.indexOf(name) + 1;
  const members = columns.map((name) => `${literal(`${JSON.stringify(name)}:`)} || v_row[${place(name)}]`);
  const changes = watchedColumns(manifest).map(
    (name) => `CASE WHEN v_new[${place(name)}] <> v_old[${place(name)}] THEN ${literal(JSON.stringify(name))} END`,
  );
  return `
${manifestComment(manifest)}
DECLARE
  v_new text[];
  v_old text[];
  v_row text[];
  v_named boolean[];
  v_query text;
  v_changed text;
  v_data text;
BEGIN
  IF to_regclass(${literal(outbox)}) IS NULL THEN
    RAISE WARNING 'hookwright: a change to % is not captured, because the outbox is gone', TG_TABLE_NAME;
    RETURN NULL;
  END IF;
  BEGIN
    -- Any of these fails once a column has been dropped or renamed.
    v_named := ${array(
      excluded.map((name) => `NEW.${quote(name)} IS NULL`),
      "boolean",
    )};
    IF TG_OP <> 'DELETE' THEN
      v_new := ${valuesOf("NEW", manifest)};
    END IF;
    IF TG_OP <> 'INSERT' THEN
      v_old := ${valuesOf("OLD", manifest)};
    END IF;
  EXCEPTION WHEN OTHERS THEN
    BEGIN
      ${lookUpValues(table, manifest)}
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
  IF pg_column_size(v_row) <= ${LARGEST_ROW_BYTES} THEN
    v_data := '{' || array_to_string(${array(members)}, ',') || '}';
  END IF;
  INSERT INTO ${outbox} (tenant, type, attributes, data) VALUES (
    ${tenant === null ? `v_row[${columns.length + 1}]` : literal(tenant)},
    ${literal(`${prefix}.`)} || lower(TG_OP COLLATE "C"),
    '{"changed_fields":[' || coalesce(v_changed, '') || ']}',
    v_data
  );
  RETURN NULL;
END
`;
}

export function captureStatements({ schema, table, owner, manifest, intact }: CaptureOptions): string[] {
  const id = createHash("sha256").update(`${schema}\0${manifest.table}`).digest("hex").slice(0, 12);
  const name = `${quote(schema)}.${FUNCTION_PREFIX}${id}()`;
  const body = functionBody(`${quote(schema)}.${OUTBOX}`, table, manifest);
  let tag = "$capture$";
  while (body.includes(tag)) tag = `$_${tag.slice(1)}`;
  // Triggers fire in the order of their names. Ours goes before one that would change the row again.
  const trigger = `CREATE OR REPLACE TRIGGER "0_hookwright_${id}" AFTER INSERT OR UPDATE OR DELETE ON ${table.target}
  FOR EACH ROW EXECUTE FUNCTION ${name}`;
  return [
    // It runs with its owner's rights, and writes values the same way whatever the session has set.
    `CREATE OR REPLACE FUNCTION ${name} RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
  SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET extra_float_digits = 1 SET bytea_output = hex
  SET datestyle = 'ISO, MDY' SET intervalstyle = postgres
  AS ${tag}${body}${tag}`,
    `REVOKE ALL ON FUNCTION ${name} FROM PUBLIC`,
    // Adding a partition copies the trigger, which takes this right. Firing it takes none.
    `GRANT EXECUTE ON FUNCTION ${name} TO ${owner}`,
    ...(intact ? [] : [trigger]),
  ];
}
