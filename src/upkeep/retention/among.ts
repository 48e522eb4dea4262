import { type RawBuilder, sql } from "kysely";
import type { Store } from "../../store/store.js";

/** `column IN (…)` with one parameter, so that a batch of any length is the same prepared statement. */
export function among({ kind }: Pick<Store, "kind">, column: string, values: readonly number[]): RawBuilder<boolean> {
  return kind === "sqlite"
    ? sql`${sql.ref(column)} in (select value from json_each(${JSON.stringify(values)}))`
    : sql`${sql.ref(column)} = any (${`{${values.join()}}`}::bigint[])`;
}
