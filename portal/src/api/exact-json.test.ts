import fc from "fast-check";
import { expect, test } from "vitest";
import { indent, readAnswer } from "./exact-json.js";

test("named members keep their text, whatever they hold", () => {
  const filter = '{ "2":9007199254740993, "1":[1.10,-0], "filter":"a\\\\", "b":"\\"}" }';
  const answer = readAnswer(
    `{"data":[{"note":"\\"filter\\":1","filter" : ${filter},"n":2},{"filter":null},{"filter":1E2}]}`,
    ["filter"],
  );
  expect(answer).toEqual({
    data: [{ note: '"filter":1', filter: { text: filter }, n: 2 }, { filter: null }, { filter: { text: "1E2" } }],
  });
});

test("any value is read back as written, and indenting changes only white space", () => {
  const property = fc.property(fc.jsonValue({ stringUnit: "binary" }), (value) => {
    const text = JSON.stringify(value);
    const { data, after } = readAnswer(`{"data":${text},"after":1}`, ["data"]);
    expect([data?.text ?? "null", after]).toEqual([text, 1]);
    expect(indent(text)).toBe(JSON.stringify(value, null, 2));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect(indent('[1.10,{"b":1e400,"b":"\\u00e9"}]')).toBe(
    '[\n  1.10,\n  {\n    "b": 1e400,\n    "b": "\\u00e9"\n  }\n]',
  );
});
