/**
 * The parts of a trigger function that depend on how it finds a row's columns. They use the variables that trigger.ts
 * declares. Both paths put each column's value as JSON text in the arrays `v_new` and `v_old`.
 */
export interface RowReader {
  /** PL/pgSQL that reads the row. It may raise an exception. */
  fastPath: string;
  /** PL/pgSQL that reads the row after `fastPath` has failed. */
  slowPath: string;
  /** An array of the names of the columns that an update changed, each as JSON. Null items are ignored. */
  changes: string;
  /** An array of the members of the event's data, each as `"name":value`, from `v_row`. */
  members: string;
  /** The event's tenant. */
  tenant: string;
}

/**
 * PL/pgSQL that reads the column `v_names[v_place]` of `row` into the array `into`, by the expression
 * `v_reads[v_place]`. A value that cannot be converted to JSON becomes a string.
 */
export function readOneValue(row: string, into: string): string {
  return `BEGIN
            EXECUTE 'SELECT ' || v_reads[v_place] INTO v_value USING ${row};
          EXCEPTION WHEN OTHERS THEN
            EXECUTE format('SELECT to_json(concat(($1).%I))::text', v_names[v_place]) INTO v_value USING ${row};
          END;
          ${into}[v_place] := v_value;`;
}
