import { type RawBuilder, sql } from "kysely";
import type { Store } from "./store.js";

/** `column IN (…)` with the list as one parameter, so that a batch of any length is the same statement. */
export function among({ kind }: Pick<Store, "kind">, column: string, values: readonly number[]): RawBuilder<boolean> {
  const name = sql.ref(column);
  if (kind === "sqlite") return sql`${name} in (select value from json_each(${JSON.stringify(values)}))`;
  if (values.length === 0) return sql`false`;
  // Until a table has been analysed, a long list alone makes PostgreSQL read all of it.
  const range = sql`${name} between ${Math.min(...values)} and ${Math.max(...values)}`;
  return sql`${name} = any (${`{${values.join()}}`}::bigint[]) and ${range}`;
}
