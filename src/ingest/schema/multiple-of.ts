import type { Decimal } from "../../domain/json/number.js";

const CHUNK_DIGITS = 200;
/** More digits than this, and an exponent outweighs the length of any number. */
const SHORT_EXPONENT = 15;

/** The power of ten of `a`'s last digit, less that of `b`'s. Only its sign is exact where it is enormous. */
function scaleGap(a: Decimal, b: Decimal): number {
  const longer = a.exponent.length > b.exponent.length ? a : b;
  const lengths = b.digits.length - a.digits.length;
  if (longer.exponent.length <= SHORT_EXPONENT) return Number(a.exponent) - Number(b.exponent) + lengths;
  // Reading an exponent of a million digits as a BigInt is slow, and needless when the other is far shorter.
  if (Math.abs(a.exponent.length - b.exponent.length) > 2) {
    return longer.exponent.startsWith("-") === (longer === a) ? -Infinity : Infinity;
  }
  return Number(BigInt(a.exponent) - BigInt(b.exponent)) + lengths;
}

/** In time that grows with the length of `digits`, and not with its square. */
function remainder(digits: string, divisor: bigint): bigint {
  let rest = 0n;
  for (let at = 0; at < digits.length; at += CHUNK_DIGITS) {
    rest = BigInt(`${rest}${digits.slice(at, at + CHUNK_DIGITS)}`) % divisor;
  }
  return rest;
}

/** Exact, and its cost does not depend on the size of an exponent. `divisor` is not zero. */
export function isMultiple(value: Decimal, divisor: Decimal): boolean {
  if (value.sign === 0) return true;
  const gap = scaleGap(value, divisor);
  // The value has a digit further to the right than any multiple can have.
  if (gap < 0) return false;
  // Added zeros only bring factors of 2 and 5, and a divisor has fewer than four of either for each of its digits.
  const zeros = Math.min(gap, 4 * divisor.digits.length);
  return remainder(value.digits + "0".repeat(zeros), BigInt(divisor.digits)) === 0n;
}
