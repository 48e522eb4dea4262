// Compares JSON numbers exactly. As doubles, 9007199254740993 would equal 9007199254740992.

/** The number `sign` × 0.`digits` × 10^`exponent`. Equal numbers have equal fields. */
export interface Decimal {
  sign: -1 | 0 | 1;
  /** No zero at either end. */
  digits: string;
  /**
   * An integer in decimal, of any length. It is not capped: JSON sets no limit, and filters and the idempotency keys of
   * `publish --file` depend on different numbers staying different.
   */
  exponent: string;
}

const LITERAL = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?)(\d+))?$/;
/** A double adds integers of up to this many digits exactly. */
const SAFE_DIGITS = 15;
const SAFE_BASE = 10 ** SAFE_DIGITS;

function trimLeadingZeros(digits: string): string {
  return digits.replace(/^0+/, "");
}

/** A loop, because `/0+$/` takes quadratic time. */
function trimTrailing(digits: string, digit: string): string {
  let end = digits.length;
  while (end > 0 && digits[end - 1] === digit) end--;
  return digits.slice(0, end);
}

/** Adds 1 to, or subtracts 1 from, a positive integer written in decimal. */
function carry(digits: string, by: 1 | -1): string {
  const kept = trimTrailing(`0${digits}`, by === 1 ? "9" : "0");
  const rolled = (by === 1 ? "0" : "9").repeat(digits.length + 1 - kept.length);
  return `${kept.slice(0, -1)}${Number(kept.at(-1)) + by}${rolled}`;
}

/**
 * Adds a small number to an exponent of any length, in linear time. BigInt takes far longer on a megabyte of digits.
 */
function addToExponent(negative: boolean, magnitude: string, by: number): string {
  if (magnitude.length <= SAFE_DIGITS) return String((negative ? -1 : 1) * Number(magnitude) + by);
  const low = Number(magnitude.slice(-SAFE_DIGITS)) + (negative ? -by : by);
  let high = magnitude.slice(0, -SAFE_DIGITS);
  if (low < 0 || low >= SAFE_BASE) high = carry(high, low < 0 ? -1 : 1);
  const lowDigits = String((low + SAFE_BASE) % SAFE_BASE).padStart(SAFE_DIGITS, "0");
  return (negative ? "-" : "") + trimLeadingZeros(high + lowDigits);
}

export function parseDecimal(literal: string): Decimal {
  const match = LITERAL.exec(literal);
  if (!match) throw new TypeError("Not a JSON number.");
  const [, minus, whole = "", fraction = "", exponentSign, exponent = ""] = match;
  const significant = trimLeadingZeros(whole + fraction);
  if (significant === "") return { sign: 0, digits: "", exponent: "0" };
  return {
    sign: minus ? -1 : 1,
    digits: trimTrailing(significant, "0"),
    exponent: addToExponent(exponentSign === "-", trimLeadingZeros(exponent), significant.length - fraction.length),
  };
}

export function compareTexts(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}

function compareIntegers(a: string, b: string): number {
  const negative = a.startsWith("-");
  if (negative !== b.startsWith("-")) return negative ? -1 : 1;
  const order = Math.sign(a.length - b.length) || compareTexts(a, b);
  return negative ? -order : order;
}

/** Returns -1, 0 or 1 as `a` is less than, equal to or greater than `b`. */
export function compareDecimals(a: Decimal, b: Decimal): number {
  if (a.sign !== b.sign) return a.sign < b.sign ? -1 : 1;
  const order = compareIntegers(a.exponent, b.exponent) || compareTexts(a.digits, b.digits);
  return order === 0 ? 0 : order * a.sign;
}

/** Compares two JSON number literals of any size, like `compareDecimals`. `1.10` equals `1.1`, and `-0` equals `0`. */
export function compareNumbers(a: string, b: string): number {
  return compareDecimals(parseDecimal(a), parseDecimal(b));
}
