import pg from "pg";
import type { Manifest } from "../source-db.js";
import { nameArray, nameAt } from "./excluded-columns.js";
import { type RowReader, readOneValue } from "./row-reader.js";

/*
 * The parts of a trigger function that read whichever columns the row has, for a source with `follow_schema`. A new
 * column is therefore in the very next event, with no install. The names of the columns go in `v_names`.
 */

const { escapeLiteral: literal } = pg;

/** The most columns that a PostgreSQL table can have, counting dropped ones. */
const MAX_COLUMNS = 1600;

/** PL/pgSQL that converts the whole of `row` to JSON, and splits that into `v_names` and the array `into`. */
function splitRow(row: string, into: string, { excluded }: Manifest): string {
  return `SELECT coalesce(array_agg(key), '{}'), coalesce(array_agg(value::text), '{}') INTO v_names, ${into}
      FROM json_each(to_json(${row})) WHERE key <> ALL (${nameArray(excluded)});`;
}

/** PL/pgSQL that converts each value alone, for a row with a value that has no JSON. */
function readEachValue({ excluded }: Manifest): string {
  return `v_names := '{}';
      v_new := '{}';
      v_old := '{}';
      FOR v_number IN 1 .. ${MAX_COLUMNS} LOOP
        v_value := ${nameAt("TG_RELID", "v_number")};
        EXIT WHEN v_value IS NULL;
        CONTINUE WHEN v_value LIKE '%.pg.dropped.%' OR v_value = ANY (${nameArray(excluded)});
        v_names := v_names || v_value;
        v_reads := v_reads || format('coalesce(to_json(($1).%I)::text, ''null'')', v_value);
      END LOOP;
      FOR v_place IN 1 .. cardinality(v_names) LOOP
          ${readOneValue("NEW", "v_new")}
          ${readOneValue("OLD", "v_old")}
      END LOOP;`;
}

/** PL/pgSQL that sets `v_value` to the text of the tenant column, or to null if the column is gone. */
function readTenant({ tenant_column, awaited_tenant_column }: Manifest): string {
  const column = tenant_column ?? awaited_tenant_column;
  if (column === undefined) return "";
  const place = `array_position(v_names, ${literal(column)})`;
  return `v_value := (CASE TG_OP WHEN 'DELETE' THEN v_old ELSE v_new END)[${place}]::json #>> '{}';`;
}

/** An expression for the event's tenant. */
function tenantOf({ tenant, awaited_tenant_column: awaited }: Manifest): string {
  const fromRow = "CASE WHEN v_row IS NOT NULL THEN v_value END";
  if (tenant === null) return fromRow;
  if (awaited === undefined) return literal(tenant);
  return `CASE WHEN ${literal(awaited)} = ANY (v_names) THEN ${fromRow} ELSE ${literal(tenant)} END`;
}

export function wholeRowReader(manifest: Manifest): RowReader {
  return {
    fastPath: `IF TG_OP <> 'DELETE' THEN
      ${splitRow("NEW", "v_new", manifest)}
    END IF;
    IF TG_OP <> 'INSERT' THEN
      ${splitRow("OLD", "v_old", manifest)}
    END IF;
    ${readTenant(manifest)}`,
    slowPath: `${readEachValue(manifest)}
      ${readTenant(manifest)}`,
    changes: `ARRAY(
      SELECT to_json(name)::text FROM unnest(v_names, v_new, v_old) AS columns (name, after, before)
      WHERE after <> before AND name <> ALL (${nameArray(manifest.ignored)}))`,
    members: "ARRAY(SELECT to_json(name)::text || ':' || value FROM unnest(v_names, v_row) AS columns (name, value))",
    tenant: tenantOf(manifest),
  };
}
