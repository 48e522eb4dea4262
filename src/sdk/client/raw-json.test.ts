import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonText } from "../../../test/support/json.js";
import { stringify, trustedJson, writeJson } from "./raw-json.js";

test("ordinary values are written as JSON.stringify writes them", () => {
  const values = fc.anything({ withDate: true, withSparseArray: true, withMap: true, withNullPrototype: true });
  fc.assert(
    fc.property(values, (value) => void expect(stringify(value)).toBe(JSON.stringify(value) ?? "null")),
    { seed: 1, numRuns: 300 },
  );
});

test("raw values are written verbatim, and the same text as a string stays a string", () => {
  const property = fc.property(jsonText, (text) => {
    const value = { a: trustedJson(text), b: [text, trustedJson(text)], c: { text, toJSON: "x" } };
    const quoted = JSON.stringify(text);
    expect(stringify(value)).toBe(`{"a":${text},"b":[${quoted},${text}],"c":{"text":${quoted},"toJSON":"x"}}`);
  });
  fc.assert(property, { seed: 2, numRuns: 200 });
});

test("JSON.stringify refuses a raw value, which it would write wrongly", () => {
  expect(() => JSON.stringify({ data: trustedJson("1") })).toThrow("cannot write a RawJson");
});

test("writeJson refuses the values that stringify writes as null or {}", () => {
  for (const lossy of [Number.NaN, Infinity, new Map([[1, 2]]), new Set([1])]) {
    expect(stringify({ a: [lossy] })).toBe(JSON.stringify({ a: [lossy] }));
    expect(() => writeJson({ a: [lossy] })).toThrow(/^"0" is .*JSON cannot hold/);
  }
});

test("writeJson refuses a circular value, and takes one that only appears twice", () => {
  const shared = { n: null };
  expect(writeJson([shared, shared])).toBe('[{"n":null},{"n":null}]');
  shared.n = [shared];
  expect(() => writeJson(shared)).toThrow("contains itself");
});
