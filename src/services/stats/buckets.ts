import { invalid } from "../../domain/problem.js";
import { formatTime, parseTime } from "../../domain/time.js";
import type { Counts, Series, StatsQuery } from "../../schemas/stats.js";

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const NAMED_BUCKET_MS: Record<string, number> = { minute: MINUTE, hour: HOUR, day: DAY };
const MAX_BUCKETS = 1500;
const MAX_BUCKETS_BY_DEFAULT = 200;

/**
 * The buckets of a time series, in milliseconds. They start at multiples of their length, in UTC, so that a chart does
 * not shift between reads.
 */
export interface Buckets {
  start: number;
  length: number;
  count: number;
}

export interface Sums {
  succeeded: number;
  failed: number;
  dead: number;
  duration_sum_ms: number;
  duration_max_ms: number;
}

const ZERO_SUMS: Sums = { succeeded: 0, failed: 0, dead: 0, duration_sum_ms: 0, duration_max_ms: 0 };

export function chooseBuckets(query: StatsQuery, now: number, defaultSpan: number): Buckets {
  const since = query.since === undefined ? now - defaultSpan : parseTime(query.since, "since");
  const suited = [MINUTE, HOUR].find((each) => now - since <= each * MAX_BUCKETS_BY_DEFAULT) ?? DAY;
  const length = query.bucket === undefined ? suited : (NAMED_BUCKET_MS[query.bucket] ?? Number(query.bucket) * 1000);
  if (length % MINUTE !== 0) throw invalid("bucket", "must be a whole number of minutes, such as 300 seconds");
  const start = Math.floor(Math.max(0, since) / length) * length;
  const count = Math.max(0, Math.floor((now - start) / length) + 1);
  if (count > MAX_BUCKETS) {
    throw invalid(
      "since",
      `makes ${count} buckets, and ${MAX_BUCKETS} is the most. Give a later time or a longer bucket.`,
    );
  }
  return { start, length, count };
}

export function addSums(parts: Iterable<Sums | undefined>): Sums {
  const all = { ...ZERO_SUMS };
  for (const part of parts) {
    if (!part) continue;
    all.succeeded += part.succeeded;
    all.failed += part.failed;
    all.dead += part.dead;
    all.duration_sum_ms += part.duration_sum_ms;
    all.duration_max_ms = Math.max(all.duration_max_ms, part.duration_max_ms);
  }
  return all;
}

export function countsOf(parts: Iterable<Sums>): Counts {
  const all = addSums(parts);
  const attempts = all.succeeded + all.failed;
  return {
    attempts,
    succeeded: all.succeeded,
    failed: all.failed,
    dead: all.dead,
    average_duration_ms: attempts === 0 ? null : Math.round(all.duration_sum_ms / attempts),
    max_duration_ms: attempts === 0 ? null : all.duration_max_ms,
  };
}

/** Builds the series, with zeros for empty buckets. `sums` is keyed by each bucket's start time. */
export function seriesOf({ start, length, count }: Buckets, sums: ReadonlyMap<number, Sums>): Series {
  const starts = Array.from({ length: count }, (_, index) => start + index * length);
  const series = starts.map((at) => ({ start: formatTime(at), ...countsOf([sums.get(at) ?? ZERO_SUMS]) }));
  return { since: formatTime(start), bucket_seconds: length / 1000, series };
}
