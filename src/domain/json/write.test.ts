import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonText } from "../../../test/support/json.js";
import { RawJson, stringify } from "./write.js";

test("ordinary values are written as JSON.stringify writes them", () => {
  const values = fc.anything({ withDate: true, withSparseArray: true, withMap: true, withNullPrototype: true });
  fc.assert(
    fc.property(values, (value) => void expect(stringify(value)).toBe(JSON.stringify(value) ?? "null")),
    { seed: 1, numRuns: 300 },
  );
});

test("raw values are written verbatim, and the same text as a string stays a string", () => {
  const property = fc.property(jsonText, (text) => {
    const value = { a: new RawJson(Buffer.from(text)), b: [text, new RawJson(text)], c: { text, toJSON: "x" } };
    const quoted = JSON.stringify(text);
    expect(stringify(value)).toBe(`{"a":${text},"b":[${quoted},${text}],"c":{"text":${quoted},"toJSON":"x"}}`);
  });
  fc.assert(property, { seed: 2, numRuns: 200 });
});

test("JSON.stringify refuses a raw value, which it would write wrongly", () => {
  expect(() => JSON.stringify({ data: new RawJson("1") })).toThrow("must be written with stringify");
});
