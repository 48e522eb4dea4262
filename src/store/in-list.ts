import { type RawBuilder, sql } from "kysely";
import type { Store } from "./store.js";

/** The condition `column IN (values)`. The list is one parameter, so the SQL text is the same for any length. */
export function inList({ kind }: Pick<Store, "kind">, column: string, values: readonly number[]): RawBuilder<boolean> {
  const name = sql.ref(column);
  if (kind === "sqlite") return sql`${name} in (select value from json_each(${JSON.stringify(values)}))`;
  if (values.length === 0) return sql`false`;
  // The range is redundant, but without it PostgreSQL scans the whole table for a long list until it has statistics.
  const range = sql`${name} between ${Math.min(...values)} and ${Math.max(...values)}`;
  return sql`${name} = any (${`{${values.join()}}`}::bigint[]) and ${range}`;
}
