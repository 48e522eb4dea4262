import { DAY_MS } from "../domain/time.js";

const HOUR_MS = 3_600_000;
/** The two clocks count as agreeing within this much: the `Date` header has whole seconds, and takes time to arrive. */
const CLOCK_TOLERANCE_MS = 2000;
const SECONDS = /^\d+(\.\d+)?$/;
/** All three forms of an HTTP date start with the day's name. Without this check, `Date.parse` would accept `-1`. */
const HTTP_DATE = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? .{1,20} \d\d:\d\d:\d\d /i;

/**
 * Reads a `Retry-After` header as milliseconds to wait, from 0 to an hour, or null if it is malformed. `date` is the
 * response's `Date` header.
 */
export function parseRetryAfter(value: string, date: string | null, now: number): number | null {
  const text = value.trim();
  const wait = SECONDS.test(text) ? Number(text) * 1000 : waitUntil(parseDate(text), parseDate(date ?? ""), now);
  return Number.isNaN(wait) ? null : Math.round(Math.min(Math.max(wait, 0), HOUR_MS));
}

/** The receiver chose `time` by its own clock, so if its clock and ours disagree, the wait is measured by its clock. */
function waitUntil(time: number, theirNow: number, ourNow: number): number {
  const [theirs, ours] = [time - theirNow, time - ourNow];
  if (Number.isNaN(theirs) || Math.abs(theirs - ours) <= CLOCK_TOLERANCE_MS) return ours;
  // A `Date` header that is over a day away from `time` may have been added by a gateway whose clock is wrong.
  return Math.abs(theirs) > DAY_MS && Math.abs(ours) < Math.abs(theirs) ? ours : theirs;
}

function parseDate(value: string): number {
  const text = value.trim();
  if (!HTTP_DATE.test(text)) return Number.NaN;
  // The asctime form ends with the year and names no zone, but means GMT.
  return Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text);
}
