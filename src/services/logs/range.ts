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

/** An event's place in a log, and so that of its deliveries. */
export interface Place {
  created_at: number;
  seq: number;
}

/** Both ends are inclusive. */
export interface Range {
  newest: Place | null;
  oldest: Place | null;
}

export function compareByTime(a: Place, b: Place): number {
  return a.created_at - b.created_at || a.seq - b.seq;
}

/** One bound at each end, since SQLite would use only one of several for its index range. No event has `seq` 0. */
export function rangeOf({ since, until }: Period, cursor: Place | null): Range {
  const end = until === null ? null : { created_at: until, seq: 0 };
  return {
    newest: end && (!cursor || compareByTime(end, cursor) < 0) ? end : cursor,
    oldest: since === null ? null : { created_at: since, seq: 0 },
  };
}

/** The time is also bounded alone: only so does PostgreSQL see how narrow the range is, and keep to the index. */
export function within(createdAt: string, seq: string, { newest, oldest }: Range): RawBuilder<boolean>[] {
  const time = sql.ref(createdAt);
  const bound = (place: Place | null, side: RawBuilder<unknown>): RawBuilder<boolean>[] =>
    place
      ? [
          sql`(${time}, ${sql.ref(seq)}) ${side} (${place.created_at}, ${place.seq})`,
          sql`${time} ${side} ${place.created_at}`,
        ]
      : [];
  return [...bound(newest, sql`<=`), ...bound(oldest, sql`>=`)];
}

export function allOf(conditions: RawBuilder<boolean>[]): RawBuilder<boolean> {
  return conditions.length === 0 ? sql`1 = 1` : sql`${sql.join(conditions, sql` and `)}`;
}
