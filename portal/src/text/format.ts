const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
  ["second", 1],
] as const;

/** Shown in place of a missing value. */
export const NONE = "–";

/** `capped` means that the server stopped counting, and adds a plus: "10,000+". */
export function formatCount(value: number, capped = false): string {
  return value.toLocaleString("en") + (capped ? "+" : "");
}

/** A number with its noun: "1 attempt", "2 attempts". */
export function pluralize(value: number, one: string, many = `${one}s`, capped = false): string {
  return `${formatCount(value, capped)} ${value === 1 ? one : many}`;
}

export function formatMilliseconds(value: number | null): string {
  if (value === null) return NONE;
  return value < 1000 ? `${value} ms` : `${Number((value / 1000).toFixed(2))} s`;
}

/** A duration in the largest unit that fits, to one decimal: 5400 gives "1.5 hours". */
export function formatDuration(seconds: number): string {
  const [unit, size] = UNITS.find(([, each]) => seconds >= each) ?? ["second", 1];
  return pluralize(Number((seconds / size).toFixed(1)), unit);
}

/** Rounded down, so that 100% means that nothing failed. */
export function formatPercentage(part: number, whole: number): string {
  return whole === 0 ? NONE : `${Math.floor((1000 * part) / whole) / 10}%`;
}

export function formatRelativeTime(time: string, now: number): string {
  const seconds = (Date.parse(time) - now) / 1000;
  if (Math.abs(seconds) < 5) return seconds > 0 ? "in a moment" : "just now";
  const [unit, size] = UNITS.find(([, each]) => Math.abs(seconds) >= each) ?? ["second", 1];
  const text = pluralize(Math.round(Math.abs(seconds) / size), unit);
  return seconds > 0 ? `in ${text}` : `${text} ago`;
}

const DAY = { month: "short", day: "numeric" } as const;
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" } as const;
const FORMATS = {
  date: new Intl.DateTimeFormat("en", { ...DAY, year: "numeric" }),
  day: new Intl.DateTimeFormat("en", DAY),
  clock: new Intl.DateTimeFormat("en", CLOCK),
  minute: new Intl.DateTimeFormat("en", { ...DAY, ...CLOCK }),
  second: new Intl.DateTimeFormat("en", { ...DAY, ...CLOCK, second: "2-digit" }),
};

export type Precision = keyof typeof FORMATS;

/** Formats a time in the browser's time zone. */
export function formatTime(time: string, precision: Precision): string {
  return FORMATS[precision].format(new Date(time));
}

export function toSentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
}
