import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonText, smallData, smallPath, thrownBy } from "../../test/support/json.js";
import { workOf } from "../../test/support/work.js";
import { checkSelect, selectPaths, selectPathsInSteps } from "./select.js";
import { STEP_COST } from "./steps.js";

const select = (data, paths) => selectPaths(Buffer.from(data), paths).toString();

test.each([
  ['{"b":1.10,"x":0,"10":9007199254740993}', ["10", "b"], '{"b":1.10,"10":9007199254740993}'],
  ['{ "\\u0061" : { "k" : "\\ud800é" } }', ["a"], '{"\\u0061":{ "k" : "\\ud800é" }}'],
  ['{"a":{"b":1,"c":2}}', ["a.b"], '{"a":{"b":1}}'],
  ['{"a":{"b":1,"c":2}}', ["a.b", "a"], '{"a":{"b":1,"c":2}}'],
  ['{"a":{"c":2},"n":null}', ["a.b", "n", "z"], '{"n":null}'],
  ['{"a":"private"}', ["a.b"], "{}"],
  ['{"a":[{"b":1,"c":2},{"c":3},"private"]}', ["a.b"], '{"a":[{"b":1},{}]}'],
  ['{"a":[{"b":1,"c":2},{"b":3,"c":4}]}', ["a.b", "a.1.c"], '{"a":[{"b":1},{"b":3,"c":4}]}'],
  ['{"a":[5,6,{"1":7}]}', ["a.1"], '{"a":[6]}'],
  ['{"a":[]}', ["a.b"], '{"a":[]}'],
  ['{"a":1,"a":2}', ["a"], '{"a":2}'],
  ['{"__proto__":{"x":1,"y":2}}', ["__proto__.x", "constructor"], '{"__proto__":{"x":1}}'],
  ['{"a.b":1,"a":{"b":2}}', ["a\\.b"], '{"a.b":1}'],
  ['[{"a":1,"b":2}]', ["a"], '[{"a":1}]'],
  ['"private"', ["a"], "{}"],
])("%s cut down to %j is %s", (data, paths, expected) => {
  expect(select(data, paths)).toBe(expected);
});

test.each([
  ["a", "select"],
  [[], "select"],
  [Array(1001).fill("a"), "select"],
  [["a", 1], "select.1"],
  [[""], "select.0"],
  [["a."], "select.0"],
  [["a\\"], "select.0"],
  [["$.a"], "select.0"],
  [["a.*.b"], "select.0"],
  [[`${"a.".repeat(32)}a`], "select.0"],
])("a bad list of paths is refused at the one at fault (%#)", (paths, path) => {
  expect(thrownBy(() => checkSelect(paths))).toMatchObject({ status: 422, errors: [{ path }] });
});

test("a kept value keeps its bytes", () => {
  const property = fc.property(jsonText, jsonText, (kept, dropped) => {
    expect(select(`{"x":${dropped},"a":{"b":${kept},"c":${dropped}}}`, ["a.b"])).toBe(`{"a":{"b":${kept.trim()}}}`);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

/** Gives each scalar its own number, and lists the steps that lead to each: an index is a number, a name a string. */
function label(value, steps, places) {
  if (Array.isArray(value)) return value.map((item, index) => label(item, [...steps, index], places));
  if (typeof value !== "object" || value === null) return 100 + places.push(steps) - 1;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, label(item, [...steps, name], places)]));
}

function covers([step, ...rest], place) {
  if (step === undefined) return true;
  if (typeof place[0] === "number" && !/\d/.test(step)) return place[1] === step && covers(rest, place.slice(2));
  return String(place[0]) === step && covers(rest, place.slice(1));
}

test("the result is JSON that holds every value under the paths, and no other", () => {
  const property = fc.property(smallData, fc.array(smallPath, { minLength: 1, maxLength: 4 }), (data, paths) => {
    const places = [];
    const result = JSON.parse(select(JSON.stringify(label(data, [], places)), paths));
    const wanted = places.flatMap((place, at) =>
      paths.some((path) => covers(path.split("."), place)) ? [`${100 + at}`] : [],
    );
    expect(JSON.stringify(result).match(/\d{3}/g) ?? []).toEqual(wanted);
  });
  fc.assert(property, { seed: 2, numRuns: 2000 });
});

test("a thousand paths over a long array take little more work than one, and pause often", () => {
  const data = Buffer.from(JSON.stringify({ a: Array.from({ length: 20_000 }, (_, n) => ({ x: n, y: 0 })) }));
  const paths = Array.from({ length: 999 }, (_, n) => (n % 2 ? `a.${n}.y` : `a.other${n}`));
  const [one, many] = [["a.x"], ["a.x", ...paths]].map((each) => workOf(selectPathsInSteps(data, each)));
  const { a } = JSON.parse(many.result.toString());
  expect([a[0], a[1], a[19_999]]).toEqual([{ x: 0 }, { x: 1, y: 0 }, { x: 19_999 }]);
  expect(many.total).toBeLessThan(2 * one.total);
  expect(many.longestStep).toBeLessThan(data.length + 2 * STEP_COST);
});
