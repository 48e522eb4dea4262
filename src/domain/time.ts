import { invalid } from "./problem.js";

export const DAY_MS = 86_400_000;

const EXAMPLE = "2026-01-31T09:30:00Z";
const RULE = `must be an RFC 3339 time such as ${EXAMPLE}, or Unix seconds.`;

const SECONDS = /^-?\d+(\.\d+)?$/;
/** Without the `s` flag, a long fraction followed by a line break would take quadratic time to refuse. */
const DATE_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d):(\d\d)(?:\.(\d+))?(.*))?$/is;
/** Beyond RFC 3339: the `+02`, `+0200` and ` UTC` that databases and standard libraries print. */
const ZONE = /^ ?(?:Z|UTC|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)$/i;

const MIN_TIME_MS = Date.parse("0001-01-01T00:00:00.000Z");
const MAX_TIME_MS = Date.parse("9999-12-31T23:59:59.999Z");
/** A number this large is surely milliseconds: as seconds it is the year 5138, and as milliseconds 1973. */
const UNIX_SECONDS_LIMIT = 1e11;

function fromSeconds(seconds: number, path: string): number {
  if (seconds >= UNIX_SECONDS_LIMIT) {
    throw invalid(path, "is too large for Unix seconds. If it counts milliseconds, divide it by 1000.");
  }
  return Math.round(seconds * 1000);
}

function offsetOf(zone: string, path: string): number {
  if (zone === "") throw invalid(path, `has no time zone. End it with Z or an offset such as +02:00: ${EXAMPLE}.`);
  if (/^ \d\d(:?\d\d)?$/.test(zone)) throw invalid(path, "has an offset with no sign. In a URL, write + as %2B.");
  const match = ZONE.exec(zone);
  if (!match) throw invalid(path, "must end with Z or an offset such as +02:00.");
  const [, sign, hours = 0, minutes = 0] = match;
  return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
}

function fromText(text: string, path: string): number {
  if (SECONDS.test(text)) return fromSeconds(Number(text), path);
  const match = DATE_TIME.exec(text);
  if (!match) throw invalid(path, RULE);
  const [, date, minute, second, fraction = "", zone = ""] = match;
  if (minute === undefined) throw invalid(path, `needs a time of day and a zone, such as ${date}T00:00:00Z.`);

  // Unix time has no leap seconds, so 23:59:60 is read as 23:59:59.999.
  const leap = second === "60";
  const written = `${date}T${minute}:${leap ? "59.999" : `${second}.${fraction.slice(0, 3).padEnd(3, "0")}`}Z`;
  const local = Date.parse(written);
  const time = local - offsetOf(zone, path);
  // Date.parse rolls February 30 over into March.
  if (Number.isNaN(local) || formatTime(local) !== written || (leap && (time + 1) % DAY_MS !== 0)) {
    throw invalid(path, `${date} ${minute}:${second} is not a date and time that exists.`);
  }
  return time;
}

/**
 * Returns Unix milliseconds. It takes RFC 3339 (a space may replace the `T`), or Unix seconds as a number or a string.
 * Anything else throws a 422 Problem for `path`. The result never depends on the process's time zone.
 */
export function parseTime(value: unknown, path: string): number {
  if (typeof value !== "number" && typeof value !== "string") throw invalid(path, RULE);
  const time = typeof value === "number" ? fromSeconds(value, path) : fromText(value.trim(), path);
  if (!(time >= MIN_TIME_MS && time <= MAX_TIME_MS)) throw invalid(path, "must fall in the years 1 to 9999.");
  // Turns -0 into 0.
  return time === 0 ? 0 : time;
}

/** RFC 3339 in UTC, with milliseconds. */
export function formatTime(ms: number): string {
  return new Date(ms).toISOString();
}
