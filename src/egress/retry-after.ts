const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
/** `Date` has whole seconds, and spends some time on its way. */
const AGREEING_MS = 2000;
const SECONDS = /^\d+(\.\d+)?$/;
/** All three forms of an HTTP date open with the day's name. `Date.parse` alone would take `-1` for a year. */
const HTTP_DATE = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? .{1,20} \d\d:\d\d:\d\d /i;

/** Milliseconds to wait, from 0 to an hour. Null for junk. `date` is the answer's `Date` header. */
export function parseRetryAfter(value: string, date: string | null, now: number): number | null {
  const text = value.trim();
  const wait = SECONDS.test(text) ? Number(text) * 1000 : waitUntil(parseDate(text), parseDate(date ?? ""), now);
  return Number.isNaN(wait) ? null : Math.round(Math.min(Math.max(wait, 0), HOUR_MS));
}

/** The receiver chose the time by its own clock, so where the two clocks differ, the wait is measured by that one. */
function waitUntil(time: number, theirNow: number, ourNow: number): number {
  const [theirs, ours] = [time - theirNow, time - ourNow];
  if (Number.isNaN(theirs) || Math.abs(theirs - ours) <= AGREEING_MS) return ours;
  // A `Date` that is days away from the time asked for may come from a gateway whose own clock is wrong.
  return Math.abs(theirs) > DAY_MS && Math.abs(ours) < Math.abs(theirs) ? ours : theirs;
}

function parseDate(value: string): number {
  const text = value.trim();
  if (!HTTP_DATE.test(text)) return Number.NaN;
  // The asctime form ends with the year and names no zone, but means GMT.
  return Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text);
}
