const HOUR_MS = 3_600_000;
const SECONDS = /^\d+(\.\d+)?$/;
/** All three forms of an HTTP date open with the day's name. `Date.parse` alone would take `-1` for a year. */
const HTTP_DATE = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? .* \d\d:\d\d:\d\d /i;

/** Milliseconds to wait, from 0 to an hour. Null for junk. */
export function parseRetryAfter(value: string, now: number): number | null {
  const text = value.trim();
  let wait = Number.NaN;
  if (SECONDS.test(text)) wait = Number(text) * 1000;
  // The asctime form ends with the year and names no zone, but means GMT.
  else if (HTTP_DATE.test(text)) wait = Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text) - now;
  return Number.isNaN(wait) ? null : Math.round(Math.min(Math.max(wait, 0), HOUR_MS));
}
