const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
  ["second", 1],
] as const;

export const NONE = "–";

export function count(value: number, capped = false): string {
  return value.toLocaleString("en") + (capped ? "+" : "");
}

export function counted(value: number, one: string, many = `${one}s`, capped = false): string {
  return `${count(value, capped)} ${value === 1 ? one : many}`;
}

export function milliseconds(value: number | null): string {
  if (value === null) return NONE;
  return value < 1000 ? `${value} ms` : `${Number((value / 1000).toFixed(2))} s`;
}

/** In the largest unit that fits, to one decimal. */
export function span(seconds: number): string {
  const [unit, size] = UNITS.find(([, each]) => seconds >= each) ?? ["second", 1];
  return counted(Number((seconds / size).toFixed(1)), unit);
}

/** Rounded down, so that 100% means that nothing failed. */
export function share(part: number, whole: number): string {
  return whole === 0 ? NONE : `${Math.floor((1000 * part) / whole) / 10}%`;
}

export function relative(time: string, now: number): string {
  const seconds = (Date.parse(time) - now) / 1000;
  if (Math.abs(seconds) < 5) return seconds > 0 ? "in a moment" : "just now";
  const [unit, size] = UNITS.find(([, each]) => Math.abs(seconds) >= each) ?? ["second", 1];
  const text = counted(Math.round(Math.abs(seconds) / size), unit);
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

/** In the browser's zone. */
export function moment(time: string, precision: Precision): string {
  return FORMATS[precision].format(new Date(time));
}

export function sentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
}
