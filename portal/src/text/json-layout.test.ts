import fc from "fast-check";
import { expect, test } from "vitest";
import { indent } from "./json-layout.js";

test("indenting changes only white space", () => {
  const property = fc.property(fc.jsonValue({ stringUnit: "binary" }), (value) => {
    expect(indent(JSON.stringify(value))).toBe(JSON.stringify(value, null, 2));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect(indent('[1.10,{"b":1e400,"b":"\\u00e9"}]')).toBe(
    '[\n  1.10,\n  {\n    "b": 1e400,\n    "b": "\\u00e9"\n  }\n]',
  );
});

test("a string of 100,000 characters, all of them escapes, stays one token", () => {
  const escapes = JSON.stringify('"\\'.repeat(25_000));
  expect(indent(`[${escapes}]`)).toBe(`[\n  ${escapes}\n]`);
});
