import { QUOTE } from "../../domain/json/bytes.js";
import { compareDecimals, type Decimal, parseDecimal } from "../../domain/json/number.js";
import { scanString } from "../../domain/json/scan.js";

/** A double distinguishes all decimals of up to this many digits, and prints each of them back unchanged. */
const SAFE_DIGITS = 15;
const MIN_SAFE_EXPONENT = -300;
/**
 * Stand-ins start here: above every safe number, and low enough that a double can still represent a fraction of 0.5.
 */
const FIRST_STAND_IN = 2e15;

const MINUS = 0x2d;

function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

function isExponentMark(byte: number): boolean {
  return (byte | 0x20) === 0x65;
}

function continuesNumber(byte: number): boolean {
  return isDigit(byte) || byte === 0x2e || byte === MINUS || byte === 0x2b || isExponentMark(byte);
}

function isSafe({ digits, exponent }: Decimal): boolean {
  const power = Number(exponent);
  return digits.length <= SAFE_DIGITS && power <= SAFE_DIGITS && power >= MIN_SAFE_EXPONENT;
}

export function isStandIn(value: number): boolean {
  return Math.abs(value) >= FIRST_STAND_IN;
}

/**
 * Parses JSON without rounding its numbers. A number that a double may not hold exactly, such as 9007199254740993, is
 * replaced by a stand-in: a double that is reserved for it. A stand-in has its number's sign, is an integer only if its
 * number is, and equals another only if their numbers are equal. So only ordering and division need the real value.
 */
export class ExactNumbers {
  readonly #parent: ExactNumbers | undefined;
  readonly #first: number;
  readonly #standIns = new Map<string, number>();
  readonly #literals: string[] = [];

  /** A number that `parent` has seen gets the same stand-in here, so that data can be compared with its schema. */
  constructor(parent?: ExactNumbers) {
    this.#parent = parent;
    this.#first = parent ? parent.#first + parent.#literals.length : FIRST_STAND_IN;
  }

  /** `bytes` must be valid JSON. */
  parse(bytes: Buffer): unknown {
    let text = "";
    let copied = 0;
    for (let at = 0; at < bytes.length; ) {
      const byte = bytes[at] as number;
      if (byte === QUOTE) at = scanString(bytes, at);
      else if (!isDigit(byte) && byte !== MINUS) at++;
      else {
        const start = at;
        let hasExponent = false;
        for (; at < bytes.length && continuesNumber(bytes[at] as number); at++) {
          hasExponent ||= isExponentMark(bytes[at] as number);
        }
        if (!hasExponent && at - start <= SAFE_DIGITS) continue;
        const standIn = this.#standInFor(bytes.toString("latin1", start, at));
        if (standIn === undefined) continue;
        text += bytes.toString("utf8", copied, start) + standIn;
        copied = at;
      }
    }
    return JSON.parse(text + bytes.toString("utf8", copied));
  }

  /** The number that a parsed value stands for, as JSON. */
  literalOf(value: number): string {
    if (!isStandIn(value)) return String(value);
    const index = Math.floor(Math.abs(value)) - this.#first;
    return this.#literals[index] ?? this.#parent?.literalOf(value) ?? String(value);
  }

  decimalOf(value: number): Decimal {
    return parseDecimal(this.literalOf(value));
  }

  /** Negative if `a` is less than `b`, zero if they are equal, and positive otherwise. */
  compare(a: number, b: number): number {
    return isStandIn(a) || isStandIn(b) ? compareDecimals(this.decimalOf(a), this.decimalOf(b)) : a - b;
  }

  #standInFor(literal: string): number | undefined {
    const decimal = parseDecimal(literal);
    if (isSafe(decimal)) return undefined;
    const { sign, digits, exponent } = decimal;
    const key = `${sign}.${digits}e${exponent}`;
    const known = (this.#parent ?? this).#standIns.get(key) ?? this.#standIns.get(key);
    if (known !== undefined) return known;
    const fraction = Number(exponent) >= digits.length ? 0 : 0.5;
    const standIn = sign * (this.#first + this.#literals.length + fraction);
    this.#standIns.set(key, standIn);
    this.#literals.push(literal);
    return standIn;
  }
}
