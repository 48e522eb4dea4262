import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonText, mutated, smallData, smallPath, thrownBy } from "../../test/support/json.js";
import { workOf } from "../../test/support/work.js";
import { compileFilter, compileFilterInSteps } from "./filter.js";
import { FilterSet } from "./filter-match.js";
import { DEFAULT_LIMITS } from "./limits.js";
import { finish, STEP_COST } from "./steps.js";

const compile = (text) => compileFilter(text, DEFAULT_LIMITS);

test.each([
  ["{}", "7", true],
  ['{"status":"paid"}', ' {"st\\u0061tus":"p\\u0061id"} ', true],
  ['{"a":1,"b":2}', '{"a":1,"b":3}', false],
  ['{"a":{"b":1}}', '{"a":{"b":1,"c":2}}', true],
  ['{"a":{"$eq":{"b":1}}}', '{"a":{"b":1,"c":2}}', false],
  ['{"a":{"$eq":{"c":2,"b":1.0}}}', '{"a":{"b":1,"c":2}}', true],
  ['{"id":9007199254740993}', '{"id":9007199254740992}', false],
  ['{"id":{"$in":[1.1,"x"]}}', '{"id":1.10}', true],
  ['{"n":{"$gt":1e400,"$lte":1e401}}', '{"n":2e400}', true],
  ['{"n":1}', '{"n":"1"}', false],
  ['{"n":{"$gt":1}}', '{"n":"2"}', false],
  ['{"at":{"$gte":"2026-01-01"}}', '{"at":"2026-03-01T00:00:00Z"}', true],
  ['{"a":null}', "{}", false],
  ['{"a":{"$exists":true}}', '{"a":null}', true],
  ['{"a":{"$ne":1}}', "{}", true],
  ['{"a":{"$not":{"$prefix":"x"}}}', '{"a":"xy"}', false],
  ['{"tags":"vip"}', '{"tags":["new","vip"]}', true],
  ['{"tags":{"$ne":"vip"}}', '{"tags":["new","vip"]}', false],
  ['{"items.sku":"B"}', '{"items":[{"sku":"A"},{"sku":"B"}]}', true],
  ['{"items.0.sku":"B"}', '{"items":[{"sku":"A"},{"sku":"B"}]}', false],
  ['{"a.b":1}', '{"a":{"b":1},"a":{}}', false],
  ['{"a\\\\.b":1,"\\\\$ref":2}', '{"a.b":1,"$ref":2}', true],
  ['{"__proto__.x":1}', '{"__proto__":{"x":1}}', true],
  ['{"constructor":{"$exists":true}}', "{}", false],
  ['{"length":1}', '"x"', false],
  ['{"$gt":5}', "7", true],
])("the filter %s on %s gives %s", (filter, data, expected) => {
  expect(compile(filter)(Buffer.from(data))).toBe(expected);
});

test.each([
  ["{", "filter", "is not JSON"],
  ["[]", "filter", "must be an object"],
  ['{"a":{"$regex":"x"}}', "filter.a.$regex", "is not an operator"],
  ['{"$or":[{"a":1},{"b":{"$in":1}}]}', "filter.$or.1.b.$in", "must be an array"],
  ['{"$and":[]}', "filter.$and", "one or more"],
  ['{"$not":1}', "filter.$not", "must be an object"],
  ['{"a":{"$gt":null}}', "filter.a.$gt", "a number or a string"],
  ['{"a":{"$exists":1}}', "filter.a.$exists", "true or false"],
  ['{"a":{"$prefix":1}}', "filter.a.$prefix", "a string"],
  ['{"a":[1,2]}', "filter.a", "$in"],
  ['{"a":{}}', "filter.a", "no condition"],
  ['{"a":1,"a":2}', "filter.a", "twice"],
  ['{"a..b":1}', "filter.a..b", "single dots"],
  ['{"a[0]":1}', "filter.a[0]", "items.0.sku"],
])("the filter %s is refused at %s", (filter, path, cause) => {
  expect(thrownBy(() => compile(filter))).toMatchObject({
    status: 422,
    errors: [{ path, message: expect.stringContaining(cause) }],
  });
});

test("limits refuse one past their value by name, and do not bind a stored filter", () => {
  const wide = (count) => `{${Array.from({ length: count }, (_, at) => `"k${at}":{"$exists":false}`)}}`;
  const deep = (levels) => `${'{"$and":['.repeat(levels - 1)}{"a":{"$ne":1}}${"]}".repeat(levels - 1)}`;
  const empty = Buffer.from("{}");
  for (const text of [wide(100), deep(10)]) expect(compile(text)(empty)).toBe(true);
  expect(() => compile(wide(101))).toThrow("limits.filter_conditions");
  expect(() => compile(deep(11))).toThrow("limits.filter_depth");
  for (const text of [wide(101), deep(11)]) expect(compileFilter(text)(empty)).toBe(true);
});

test("very deep filters are refused, and very deep data is matched, without overflowing the stack", () => {
  const deep = "[".repeat(100_000) + "]".repeat(100_000);
  expect(() => compile(`${'{"$not":'.repeat(100_000)}{}${"}".repeat(100_000)}`)).toThrow("limits.filter_depth");
  expect(() => compile(`{"a":{"$eq":${deep}}}`)).toThrow("limits.filter_depth");
  expect(compile('{"$or":[{"a":{"$eq":[[]]}},{"a.b":1}]}')(Buffer.from(`{"a":${deep}}`))).toBe(false);
});

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

function valuesAt(value, [step, ...rest]) {
  if (step === undefined) return Array.isArray(value) ? [value, ...value] : [value];
  const holders = Array.isArray(value) && !/\d/.test(step) ? value.filter(isObject) : [value];
  return holders.flatMap((each) =>
    each && typeof each === "object" && step in each ? valuesAt(each[step], rest) : [],
  );
}

function reference(filter, data) {
  const [[name, operand]] = Object.entries(filter);
  if (name === "$not") return !reference(operand, data);
  if (name === "$and") return operand.every((each) => reference(each, data));
  if (name === "$or") return operand.some((each) => reference(each, data));
  const values = valuesAt(data, name.split("."));
  const [[operator, wanted]] = Object.entries(operand);
  const has = (one) => values.some((value) => isDeepStrictEqual(value, one));
  const alike = values.filter((value) => typeof value === typeof wanted);
  return {
    $eq: () => has(wanted),
    $ne: () => !has(wanted),
    $in: () => wanted.some(has),
    $gt: () => alike.some((value) => value > wanted),
    $gte: () => alike.some((value) => value >= wanted),
    $lt: () => alike.some((value) => value < wanted),
    $lte: () => alike.some((value) => value <= wanted),
    $exists: () => values.length > 0 === wanted,
    $prefix: () => alike.some((value) => value.startsWith(wanted)),
  }[operator]();
}

const single = (name, value) => fc.tuple(name, value).map((pair) => Object.fromEntries([pair]));
const operand = fc.constantFrom(0, 1, "x", true, null, [], {}, [1]);
const comparison = fc.oneof(
  single(fc.constantFrom("$eq", "$ne"), operand),
  single(fc.constantFrom("$gt", "$gte", "$lt", "$lte"), fc.constantFrom(1, "x")),
  single(fc.constant("$in"), fc.array(operand)),
  fc.constantFrom({ $exists: true }, { $exists: false }, { $prefix: "x" }),
);
const { filters } = fc.letrec((tie) => ({
  filters: fc.oneof(
    { maxDepth: 2 },
    single(smallPath, comparison),
    single(fc.constant("$not"), tie("filters")),
    single(fc.constantFrom("$and", "$or"), fc.array(tie("filters"), { minLength: 1, maxLength: 3 })),
  ),
}));

test("filters on bytes agree with a plain reading of the parsed data", () => {
  const property = fc.property(filters, smallData, (filter, data) => {
    expect(compile(JSON.stringify(filter))(Buffer.from(JSON.stringify(data, null, 1)))).toBe(reference(filter, data));
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test("a damaged filter is refused with a 422, or decides on any data without throwing", () => {
  const texts = fc.oneof(jsonText, mutated(filters.map(JSON.stringify), [...'$."\\[]{}a0']));
  const property = fc.property(texts, jsonText, (text, data) => {
    const refusal = thrownBy(() => compile(text));
    if (refusal) expect(refusal.status).toBe(422);
    else expect(compile(text)(Buffer.from(data))).toBeTypeOf("boolean");
  });
  fc.assert(property, { seed: 2, numRuns: 1000 });
});

const range = (length, each) => Array.from({ length }, (_, n) => each(n));

function matchTogether(written, data) {
  const compiled = written.map((filter) => finish(compileFilterInSteps(JSON.stringify(filter), DEFAULT_LIMITS)));
  const { result, ...work } = workOf(new FilterSet(compiled).matching(Buffer.from(JSON.stringify(data)), compiled));
  return { verdicts: compiled.map((filter) => result.has(filter)), ...work };
}

test("filters matched together each decide as they would alone", () => {
  const property = fc.property(fc.array(filters, { minLength: 5, maxLength: 20 }), smallData, (written, data) => {
    expect(matchTogether(written, data).verdicts).toEqual(written.map((filter) => reference(filter, data)));
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});

test.each([17, 100, 5000])("an $in of %i values finds each of them and no other, among few values or many", (size) => {
  const spelled = (n) => [n, `é${n}`, { a: [n] }][n % 3];
  const matches = compile(JSON.stringify({ $in: range(3 * size, spelled) }));
  const has = (data) => matches(Buffer.from(JSON.stringify(data)));
  expect(range(3 * size + 300, (n) => has(spelled(n))).filter(Boolean)).toHaveLength(3 * size);
  const strangers = range(3000, (n) => spelled(3 * size + n));
  expect(has(strangers)).toBe(false);
  for (const n of [0, 1, 3 * size - 1]) expect(has([...strangers, spelled(n)])).toBe(true);
});

test.each([
  ["equality", (n) => -1 - n],
  ["$in", (n) => ({ $in: range(50, (m) => -1 - n * 50 - m) })],
  ["ranges", (n) => ({ $gt: 5000 + n })],
  ["$prefix", (n) => ({ $prefix: `p${n}` })],
])("200 filters on one path with %s take less than three times the work of one", (_name, condition) => {
  const data = { items: range(1200, (n) => ({ product_id: n, sku: `sku-${n}`, quantity: 1 })) };
  const [one, many] = [1, 200].map((count) =>
    matchTogether(
      range(count, (n) => ({ "items.product_id": condition(n) })),
      data,
    ),
  );
  expect(many.verdicts).not.toContain(true);
  expect(many.total).toBeLessThan(3 * one.total);
});

test("compiling a long list and matching a long array pause often, with every operator", () => {
  const text = JSON.stringify({ a: { $in: range(30_000, (n) => n) } });
  expect(workOf(compileFilterInSteps(text)).longestStep).toBeLessThan(text.length + 2 * STEP_COST);
  const conditions = [
    -1,
    { $ne: 5 },
    { $gt: 1e9 },
    { $lt: "" },
    { $prefix: "z" },
    { $eq: { b: [0] } },
    { $exists: false },
  ];
  const data = { a: range(15_000, (n) => [n + 5, `s${(n * 7919) % 15_013}`, { b: [n] }][n % 3]) };
  const { verdicts, longestStep } = matchTogether(
    [...conditions, { $prefix: "s7919" }].map((a) => ({ a })),
    data,
  );
  expect(verdicts).toEqual([...conditions.map(() => false), true]);
  expect(longestStep).toBeLessThan(JSON.stringify(data).length + 4 * STEP_COST);
});

test("a value that hundreds of different paths lead to is read once", () => {
  const levels = 8;
  const data = range(levels, (n) => n).reduce((inner) => ({ a: [inner] }), { a: range(5000, (n) => n) });
  const pathOf = (n) => `${range(levels, (level) => ((n >> level) & 1 ? "a.0" : "a")).join(".")}.a`;
  const [one, many] = [1, 200].map((count) =>
    matchTogether(
      range(count, (n) => ({ [pathOf(n)]: n - 100 })),
      data,
    ),
  );
  expect(many.verdicts).toEqual(range(200, (n) => n >= 100));
  expect(many.total).toBeLessThan(3 * one.total);
});

test("filters decide the same when a walk has no room for all of them", () => {
  const lists = fc.array(filters, { minLength: 2, maxLength: 12 });
  const property = fc.property(lists, smallData, fc.nat(400), (written, data, room) => {
    const compiled = written.map((filter) => finish(compileFilterInSteps(JSON.stringify(filter))));
    const matching = finish(new FilterSet(compiled, room).matching(Buffer.from(JSON.stringify(data)), compiled));
    expect(compiled.map((filter) => matching.has(filter))).toEqual(written.map((filter) => reference(filter, data)));
  });
  fc.assert(property, { seed: 4, numRuns: 300 });
});
