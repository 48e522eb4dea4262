import { expressionBuilder, type RawBuilder, type SelectQueryBuilder, sql } from "kysely";
import type { DeliveryStatus } from "../../domain/event.js";
import type { Db } from "../../store/store.js";
import type { Row, Tables } from "../../store/tables.js";
import { allOf, type Period, type Range, within } from "./range.js";

/*
 * The two tables that the delivery log is read from: `deliveries`, which has the whole history, and `pending`, which is
 * the queue. Queries give either table the alias `d`.
 */

export interface Filters {
  status: DeliveryStatus | undefined;
  eventType: string | undefined;
  period: Period;
}

/** A table, and how to read one endpoint's matching deliveries from it in the order of an index. */
export interface LogSource {
  table: "deliveries" | "pending";
  /** The conditions that the index covers. */
  indexed(range: Range): RawBuilder<boolean>[];
  /** The conditions that must be tested row by row. */
  unindexed: RawBuilder<boolean>[];
  /** The columns that the index is sorted by. */
  order: ("created_at" | "event_seq")[];
  createdAt: RawBuilder<number>;
}

/** A query on either table. The type has only the columns that both tables have. */
type Rows = SelectQueryBuilder<Tables & { d: Pick<Row<"deliveries">, "event_seq" | "endpoint_key"> }, "d", object>;

/** Tables must be named through Kysely and not in raw SQL, so that they get the PostgreSQL schema as a prefix. */
const tables = expressionBuilder<Tables, never>();

/** A subquery for one column of the event of delivery `d`. */
export function ofEvent<T>(column: "created_at" | "type" | "environment"): RawBuilder<T> {
  return sql`${tables.selectFrom("events as e").select(`e.${column}`).where("e.seq", "=", sql.ref<number>("d.event_seq"))}`;
}

/** The condition that delivery `d` is of an event in this environment. */
export function inEnvironment(environment: string): RawBuilder<boolean> {
  return sql`${ofEvent("environment")} = ${environment}`;
}

export function newestFirst(db: Db, { table, order }: LogSource, conditions: RawBuilder<boolean>[]): Rows {
  const rows = db.selectFrom(`${table} as d`) as unknown as Rows;
  return rows.where(allOf(conditions)).orderBy(descending(order));
}

export function descending(columns: string[]): RawBuilder<unknown> {
  return sql.join(columns.map((column) => sql`${sql.ref(`d.${column}`)} desc`));
}

export function historySource({ status, eventType }: Partial<Filters>): LogSource {
  const failed = status === "dead" || status === "cancelled";
  return {
    table: "deliveries",
    indexed: (range) => [
      ...(failed ? [sql<boolean>`d.failure = ${sql.lit(status)}`] : []),
      ...within("d.created_at", "d.event_seq", range),
    ],
    unindexed: [
      ...(status === "delivered" ? [sql<boolean>`d.settled_at is not null and d.failure is null`] : []),
      ...(status === "pending" ? [sql<boolean>`d.settled_at is null`] : []),
      ...(eventType === undefined ? [] : [sql<boolean>`d.event_type = ${eventType}`]),
    ],
    order: ["created_at", "event_seq"],
    createdAt: sql`d.created_at`,
  };
}

/** The `pending` table has no creation time, so it is listed in the order that the events were accepted. */
export function queueSource({ eventType, period: { since, until } }: Filters): LogSource {
  const createdAt = ofEvent<number>("created_at");
  return {
    table: "pending",
    indexed: ({ newest, oldest }) => [
      ...(newest ? [sql<boolean>`d.event_seq <= ${newest.seq}`] : []),
      ...(oldest ? [sql<boolean>`d.event_seq >= ${oldest.seq}`] : []),
    ],
    unindexed: [
      ...(since === null ? [] : [sql<boolean>`${createdAt} >= ${since}`]),
      ...(until === null ? [] : [sql<boolean>`${createdAt} < ${until}`]),
      ...(eventType === undefined ? [] : [sql<boolean>`${ofEvent("type")} = ${eventType}`]),
    ],
    order: ["event_seq"],
    createdAt,
  };
}
