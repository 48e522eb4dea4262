import fc from "fast-check";
import { expect, test } from "vitest";
import { readCursor, writeCursor } from "../../src/services/page.js";
import { mutated, thrownBy } from "../support/json.js";
import { RUNS, SEED } from "./dice.js";

const options = { seed: SEED, numRuns: RUNS * 100 };
const positions = fc.array(fc.maxSafeNat(), { minLength: 1, maxLength: 3 });

test("a cursor gives back its position, and only to a list of its own shape", () => {
  const property = fc.property(positions, (position) => {
    expect(readCursor(writeCursor(position), position.length)).toEqual(position);
    expect(thrownBy(() => readCursor(writeCursor(position), position.length + 1))).toMatchObject({ status: 422 });
  });
  fc.assert(property, options);
});

test("a damaged cursor is refused with a 422, or is the one spelling of a position in whole numbers", () => {
  const texts = positions.map((position) => position.join("."));
  const inside = mutated(texts, [..."-+.e x\0", "Infinity"]).map((text) => Buffer.from(text).toString("base64url"));
  const cursors = fc.oneof(inside, mutated(positions.map(writeCursor), [..."=+/ \0\ud800"]), fc.string());
  const property = fc.property(cursors, fc.integer({ min: 1, max: 3 }), (cursor, length) => {
    const refusal = thrownBy(() => readCursor(cursor, length));
    if (refusal) return void expect(refusal).toMatchObject({ status: 422 });
    const position = readCursor(cursor, length);
    expect(position.filter((part) => Number.isSafeInteger(part) && part >= 0)).toHaveLength(length);
    expect(writeCursor(position)).toBe(cursor);
  });
  fc.assert(property, options);
});
