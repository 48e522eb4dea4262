import { sql } from "kysely";
import type { Db } from "../../store/store.js";
import { ROWS_PER_SLICE, sliceLimit } from "../reading/slices.js";
import type { Selection } from "../selection.js";
import { addSums, type Buckets, DAY, type Sums } from "./buckets.js";

/* Adds up `endpoint_stats`, which has a row for each endpoint and minute with attempts, a slice of rows at a time. */

/** The minutes from `since` to before `until`, in buckets of `length`. */
export interface Span {
  since: number;
  until: number;
  length: number;
}

/**
 * The span from `start` until now. It also includes the next 24 hours, because after the clock is set back, recent
 * attempts have times in the future. Attempts with even later times came from a clock that was far off, and are left
 * out so that they do not count as recent for weeks.
 */
export function spanOf({ start, length }: Pick<Buckets, "start" | "length">, now: number): Span {
  return { since: start, until: now + DAY, length };
}

type Bucket = Sums & { start: number; minutes: number; last: number };

function minutesOf(db: Db, { since, until }: Span): Selection<"endpoint_stats", Sums & { minute: number }> {
  return db
    .selectFrom("endpoint_stats")
    .select(["minute", "succeeded", "failed", "dead", "duration_sum_ms", "duration_max_ms"])
    .where("minute", ">=", since)
    .where("minute", "<", until);
}

function sum(db: Db, minutes: ReturnType<typeof minutesOf>, length: number): Promise<Bucket[]> {
  return db
    .selectFrom(minutes.as("minutes"))
    .select((eb) => [
      sql<number>`minute - minute % cast(${length} as bigint)`.as("start"),
      eb.fn.sum<number>("succeeded").as("succeeded"),
      eb.fn.sum<number>("failed").as("failed"),
      eb.fn.sum<number>("dead").as("dead"),
      eb.fn.sum<number>("duration_sum_ms").as("duration_sum_ms"),
      eb.fn.max("duration_max_ms").as("duration_max_ms"),
      eb.fn.countAll<number>().as("minutes"),
      eb.fn.max("minute").as("last"),
    ])
    .groupBy("start")
    .execute();
}

function addTo(sums: Map<number, Sums>, buckets: Bucket[]): void {
  for (const bucket of buckets) sums.set(bucket.start, addSums([bucket, sums.get(bucket.start)]));
}

/** One endpoint's sums, keyed by each bucket's start time. */
export async function sumsOfEndpoint(db: Db, endpointKey: number, span: Span): Promise<Map<number, Sums>> {
  const sums = new Map<number, Sums>();
  for (let { since } = span; ; ) {
    const slice = minutesOf(db, { ...span, since })
      .where("endpoint_key", "=", endpointKey)
      .orderBy("minute")
      .limit(sliceLimit(ROWS_PER_SLICE));
    const buckets = await sum(db, slice, span.length);
    addTo(sums, buckets);
    if (buckets.reduce((rows, { minutes }) => rows + minutes, 0) < ROWS_PER_SLICE) return sums;
    since = Math.max(...buckets.map(({ last }) => last)) + 1;
  }
}

/**
 * The sums of all endpoints, keyed by each bucket's start time. A minute has rows of many endpoints, so each slice is
 * extended to the end of a minute, where the next one can start.
 */
export async function sumsOfAll(db: Db, span: Span): Promise<Map<number, Sums>> {
  const sums = new Map<number, Sums>();
  for (let { since } = span; since < span.until; ) {
    const last = await minutesOf(db, { ...span, since })
      .clearSelect()
      .select("minute")
      .orderBy("minute")
      .limit(1)
      .offset(sliceLimit(ROWS_PER_SLICE))
      .executeTakeFirst();
    const until = last ? last.minute + 1 : span.until;
    addTo(sums, await sum(db, minutesOf(db, { ...span, since, until }), span.length));
    since = until;
  }
  return sums;
}
