import pg from "pg";
import { watchedColumns } from "../manifest.js";
import type { Manifest } from "../source-db.js";
import { excludedNamesByNumber, excludedNamesNow, nameArray } from "./excluded-columns.js";
import { type RowReader, readOneValue } from "./row-reader.js";

/* The parts of a trigger function that read only the columns in its manifest, which existed at the install. */

const { escapeIdentifier: quote, escapeLiteral: literal } = pg;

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
          ${readOneValue("NEW", "v_new")}
          ${readOneValue("OLD", "v_old")}
        END LOOP;
      END;`;
}

export function listedColumnsReader(manifest: Manifest): RowReader {
  const { columns } = manifest;
  const place = (name: string): number => columns.indexOf(name) + 1;
  const members = columns.map((name) => `${literal(`${JSON.stringify(name)}:`)} || v_row[${place(name)}]`);
  const changes = watchedColumns(manifest).map(
    (name) => `CASE WHEN v_new[${place(name)}] <> v_old[${place(name)}] THEN ${literal(JSON.stringify(name))} END`,
  );
  return {
    fastPath: `${checkExcluded(manifest)}
    -- These fail once a column has been dropped or renamed, and for a value that has no JSON.
    IF TG_OP <> 'DELETE' THEN
      v_new := ${valuesOf("NEW", manifest)};
    END IF;
    IF TG_OP <> 'INSERT' THEN
      v_old := ${valuesOf("OLD", manifest)};
    END IF;`,
    slowPath: lookUpValues(manifest),
    changes: array(changes),
    members: array(members),
    tenant: manifest.tenant === null ? `v_row[${columns.length + 1}]` : literal(manifest.tenant),
  };
}
