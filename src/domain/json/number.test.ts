import fc from "fast-check";
import { expect, test } from "vitest";
import { numberText } from "../../../test/support/json.js";
import { compareNumbers, parseDecimal } from "./number.js";

function scaled(literal) {
  const [mantissa, exponent = 0] = literal.split(/e/i);
  const [whole, fraction = ""] = mantissa.split(".");
  return BigInt(whole + fraction) * 10n ** BigInt(1010 + Number(exponent) - fraction.length);
}

test.each([
  ["1.10", "1.1", 0],
  ["-0", "0.0e9", 0],
  ["100", "1E+2", 0],
  ["0.001", "1e-3", 0],
  ["9007199254740993", "9007199254740992", 1],
  ["1e401", "1e400", 1],
  ["1e-400", "0", 1],
  ["-1e400", "-1e401", 1],
  ["10e999999999999999", "1e1000000000000000", 0],
])("%s against %s gives %d", (a, b, order) => {
  expect([compareNumbers(a, b), compareNumbers(b, a)]).toEqual([order, 0 - order]);
});

test("comparison agrees with whole-number arithmetic", () => {
  const close = fc.stringMatching(/^-?(0|1[01]{0,2})(\.[01]{1,2})?(e-?[012])?$/);
  const number = fc.oneof(numberText, close);
  const property = fc.property(number, number, (a, b) => {
    expect(compareNumbers(a, b)).toBe((scaled(a) > scaled(b)) - (scaled(a) < scaled(b)));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("exponents past the range of a double carry and borrow exactly", () => {
  const property = fc.property(
    fc.integer({ min: 13, max: 40 }),
    fc.bigInt(-9n, 9n),
    fc.constantFrom(1n, -1n, 7n),
    fc.nat(9),
    (power, near, times, zeros) => {
      const exponent = times * 10n ** BigInt(power) + near;
      expect(parseDecimal(`1${"0".repeat(zeros)}e${exponent}`).exponent).toBe(String(exponent + BigInt(zeros + 1)));
      expect(parseDecimal(`0.${"0".repeat(zeros)}1e${exponent}`).exponent).toBe(String(exponent - BigInt(zeros)));
    },
  );
  fc.assert(property, { seed: 2, numRuns: 500 });
});

test("literals of a million digits compare exactly", () => {
  const [nines, zeros] = ["9", "0"].map((digit) => digit.repeat(1_000_000));
  expect(compareNumbers(`10e${nines}`, `1e1${zeros}`)).toBe(0);
  expect(compareNumbers(`1.${zeros}1`, "1")).toBe(1);
});
