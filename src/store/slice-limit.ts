import { type RawBuilder, sql } from "kysely";

/**
 * A `limit` written as a subquery, which hides the number from PostgreSQL's planner. The planner then optimises for the
 * first rows and walks the index. If it saw a limit above its estimate of the matching rows, it would read and sort all
 * of them for every slice.
 */
export function sliceLimit(rows: number): RawBuilder<number> {
  return sql`(select cast(${rows} as integer))`;
}
