import type { Decimal } from "../../domain/json/number.js";

const CHUNK_DIGITS = 200;
/** An exponent with more digits than this may not be exact as a double. */
const SAFE_EXPONENT_DIGITS = 15;

/** The power of ten of `a`'s last digit, minus that of `b`'s. If the difference is enormous, only its sign is exact. */
function scaleGap(a: Decimal, b: Decimal): number {
  const longer = a.exponent.length > b.exponent.length ? a : b;
  const lengths = b.digits.length - a.digits.length;
  if (longer.exponent.length <= SAFE_EXPONENT_DIGITS) return Number(a.exponent) - Number(b.exponent) + lengths;
  // Reading an exponent of a million digits as a BigInt is slow, and needless when the other is far shorter.
  if (Math.abs(a.exponent.length - b.exponent.length) > 2) {
    return longer.exponent.startsWith("-") === (longer === a) ? -Infinity : Infinity;
  }
  return Number(BigInt(a.exponent) - BigInt(b.exponent)) + lengths;
}

/** Divides in chunks, so that the time is linear in the length of `digits`. Parsing one huge BigInt is quadratic. */
function remainder(digits: string, divisor: bigint): bigint {
  let rest = 0n;
  for (let at = 0; at < digits.length; at += CHUNK_DIGITS) {
    rest = BigInt(`${rest}${digits.slice(at, at + CHUNK_DIGITS)}`) % divisor;
  }
  return rest;
}

/** Whether `value` is an exact multiple of `divisor`, which must not be zero. A large exponent adds no cost. */
export function isMultiple(value: Decimal, divisor: Decimal): boolean {
  if (value.sign === 0) return true;
  const gap = scaleGap(value, divisor);
  // The value has a digit further to the right than any multiple can have.
  if (gap < 0) return false;
  // Trailing zeros add only factors of 2 and 5, and a divisor has fewer than four of either for each of its digits. So
  // zeros beyond that many cannot change the result.
  const zeros = Math.min(gap, 4 * divisor.digits.length);
  return remainder(value.digits + "0".repeat(zeros), BigInt(divisor.digits)) === 0n;
}
