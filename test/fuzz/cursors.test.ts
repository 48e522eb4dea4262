import fc from "fast-check";
import { expect, test } from "vitest";
import { readCursor, writeCursor } from "../../src/services/page.js";
import { mutated, thrownBy } from "../support/json.js";
import { RUNS, SEED } from "./dice.js";

const options = { seed: SEED, numRuns: RUNS * 100 };
const places = fc.array(fc.maxSafeNat(), { minLength: 1, maxLength: 3 });

test("a cursor gives back its place, and only to a list of its own shape", () => {
  const property = fc.property(places, (place) => {
    expect(readCursor(writeCursor(place), place.length)).toEqual(place);
    expect(thrownBy(() => readCursor(writeCursor(place), place.length + 1))).toMatchObject({ status: 422 });
  });
  fc.assert(property, options);
});

test("a damaged cursor is refused with a 422, or is the one spelling of a place in whole numbers", () => {
  const texts = places.map((place) => place.join("."));
  const inside = mutated(texts, [..."-+.e x\0", "Infinity"]).map((text) => Buffer.from(text).toString("base64url"));
  const cursors = fc.oneof(inside, mutated(places.map(writeCursor), [..."=+/ \0\ud800"]), fc.string());
  const property = fc.property(cursors, fc.integer({ min: 1, max: 3 }), (cursor, length) => {
    const refusal = thrownBy(() => readCursor(cursor, length));
    if (refusal) return void expect(refusal).toMatchObject({ status: 422 });
    const place = readCursor(cursor, length);
    expect(place.filter((part) => Number.isSafeInteger(part) && part >= 0)).toHaveLength(length);
    expect(writeCursor(place)).toBe(cursor);
  });
  fc.assert(property, options);
});
