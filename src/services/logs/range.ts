import { type RawBuilder, sql } from "kysely";
import { parseTime } from "../../domain/time.js";

export interface Period {
  /** Inclusive. */
  since: number | null;
  /** Exclusive. */
  until: number | null;
}

export function readPeriod({ since, until }: { since?: string | number; until?: string | number }): Period {
  return {
    since: since === undefined ? null : parseTime(since, "since"),
    until: until === undefined ? null : parseTime(until, "until"),
  };
}

/** An event's position in the log, which is sorted by these two columns. Its deliveries have the same position. */
export interface Position {
  created_at: number;
  seq: number;
}

/** Both ends are inclusive. */
export interface Range {
  newest: Position | null;
  oldest: Position | null;
}

export function compareByTime(a: Position, b: Position): number {
  return a.created_at - b.created_at || a.seq - b.seq;
}

/**
 * Merges a period and a cursor into one bound at each end, because SQLite would use only one of several bounds to
 * narrow its index scan. No event has `seq` 0, so that position comes before all the events of its millisecond.
 */
export function rangeOf({ since, until }: Period, cursor: Position | null): Range {
  const end = until === null ? null : { created_at: until, seq: 0 };
  return {
    newest: end && (!cursor || compareByTime(end, cursor) < 0) ? end : cursor,
    oldest: since === null ? null : { created_at: since, seq: 0 },
  };
}

/**
 * The conditions that a row is within the range. Each bound is repeated on the time alone. Only then does PostgreSQL
 * estimate how narrow the range is, and use the index.
 */
export function within(createdAt: string, seq: string, { newest, oldest }: Range): RawBuilder<boolean>[] {
  const time = sql.ref(createdAt);
  const bound = (position: Position | null, side: RawBuilder<unknown>): RawBuilder<boolean>[] =>
    position
      ? [
          sql`(${time}, ${sql.ref(seq)}) ${side} (${position.created_at}, ${position.seq})`,
          sql`${time} ${side} ${position.created_at}`,
        ]
      : [];
  return [...bound(newest, sql`<=`), ...bound(oldest, sql`>=`)];
}

export function allOf(conditions: RawBuilder<boolean>[]): RawBuilder<boolean> {
  return conditions.length === 0 ? sql`1 = 1` : sql`${sql.join(conditions, sql` and `)}`;
}
