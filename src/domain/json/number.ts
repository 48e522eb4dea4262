/** The number `sign` × 0.`digits` × 10^`exponent`. Equal numbers have equal fields. */
export interface Decimal {
  sign: -1 | 0 | 1;
  /** No zero at either end. */
  digits: string;
  /** A whole number in decimal, of any length. */
  exponent: string;
}

const LITERAL = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?)(\d+))?$/;
/** A double adds whole numbers of this many digits exactly. */
const SAFE_DIGITS = 15;
const SAFE_BASE = 10 ** SAFE_DIGITS;

function trimStart(digits: string): string {
  return digits.replace(/^0+/, "");
}

/** A loop, because `/0+$/` takes quadratic time. */
function trimEnd(digits: string, digit: string): string {
  let end = digits.length;
  while (end > 0 && digits[end - 1] === digit) end--;
  return digits.slice(0, end);
}

function carry(digits: string, by: 1 | -1): string {
  const kept = trimEnd(`0${digits}`, by === 1 ? "9" : "0");
  const rolled = (by === 1 ? "0" : "9").repeat(digits.length + 1 - kept.length);
  return `${kept.slice(0, -1)}${Number(kept.at(-1)) + by}${rolled}`;
}

/** Adds a small number to an exponent in linear time. BigInt takes far longer to read a megabyte of digits. */
function shift(negative: boolean, magnitude: string, by: number): string {
  if (magnitude.length <= SAFE_DIGITS) return String((negative ? -1 : 1) * Number(magnitude) + by);
  const low = Number(magnitude.slice(-SAFE_DIGITS)) + (negative ? -by : by);
  let high = magnitude.slice(0, -SAFE_DIGITS);
  if (low < 0 || low >= SAFE_BASE) high = carry(high, low < 0 ? -1 : 1);
  const lowDigits = String((low + SAFE_BASE) % SAFE_BASE).padStart(SAFE_DIGITS, "0");
  return (negative ? "-" : "") + trimStart(high + lowDigits);
}

export function parseDecimal(literal: string): Decimal {
  const match = LITERAL.exec(literal);
  if (!match) throw new TypeError("Not a JSON number.");
  const [, minus, whole = "", fraction = "", exponentSign, exponent = ""] = match;
  const significant = trimStart(whole + fraction);
  if (significant === "") return { sign: 0, digits: "", exponent: "0" };
  return {
    sign: minus ? -1 : 1,
    digits: trimEnd(significant, "0"),
    exponent: shift(exponentSign === "-", trimStart(exponent), significant.length - fraction.length),
  };
}

export function compareTexts(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}

function compareWhole(a: string, b: string): number {
  const negative = a.startsWith("-");
  if (negative !== b.startsWith("-")) return negative ? -1 : 1;
  const order = Math.sign(a.length - b.length) || compareTexts(a, b);
  return negative ? -order : order;
}

/** -1, 0 or 1. */
export function compareDecimals(a: Decimal, b: Decimal): number {
  if (a.sign !== b.sign) return a.sign < b.sign ? -1 : 1;
  const order = compareWhole(a.exponent, b.exponent) || compareTexts(a.digits, b.digits);
  return order === 0 ? 0 : order * a.sign;
}

/** Compares two JSON number literals exactly, whatever their size: -1, 0 or 1. `1.10` equals `1.1`, and `-0` equals `0`. */
export function compareNumbers(a: string, b: string): number {
  return compareDecimals(parseDecimal(a), parseDecimal(b));
}
