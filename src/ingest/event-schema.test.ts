import fc from "fast-check";
import { expect, test } from "vitest";
import { compileEventSchema } from "./event-schema.js";

test("a schema that refers to itself without end is refused, or fails the data that sets it off", () => {
  expect(() => compileEventSchema('{"$ref":"#"}')).toThrow("is not a usable JSON Schema");
  const check = compileEventSchema('{"if":{"required":["n"]},"then":{"$ref":"#"}}');
  expect(check(Buffer.from("{}"))).toEqual([]);
  expect(check(Buffer.from('{"n":1}'))).toMatchObject([
    { path: "data", message: expect.stringContaining("without end") },
  ]);
});

const fits = (schema: string, data: string) => compileEventSchema(schema)(Buffer.from(data)).length === 0;
const NINES = "9".repeat(100_000);

test("every price in cents is a multiple of 0.01", () => {
  const check = compileEventSchema('{"multipleOf":0.01}');
  const prices = Array.from({ length: 1000 }, (_, cents) => (cents / 100).toFixed(2));
  expect(prices.filter((price) => check(Buffer.from(price)).length > 0)).toEqual([]);
  expect(check(Buffer.from("4.351"))).toEqual([{ path: "data", message: "must be multiple of 0.01" }]);
});

test.each([
  ['{"multipleOf":2}', ["9007199254740994", "1e400", "-0", `1e${NINES}`], ["9007199254740993", `1e-${NINES}`]],
  ['{"multipleOf":3}', [NINES, "3e999999999"], ["1e999999999", `${NINES}1`]],
  ['{"multipleOf":1e-400}', ["1", "2e-400"], ["1e-401"]],
  ['{"multipleOf":2e99999999999999999999}', ["1e100000000000000000000"], ["1e99999999999999999999", "4"]],
  ['{"maximum":9007199254740992}', ["9007199254740992.0", "-1e400"], ["9007199254740993", "1e400"]],
  ['{"minimum":9007199254740993}', ["9007199254740993", "1e400"], ["9007199254740992", "5"]],
  ['{"exclusiveMinimum":0}', ["1e-400"], ["0", "-1e-400", "0e999"]],
  ['{"exclusiveMaximum":0.3}', ["0.29999999999999999999"], ["0.3", "0.30000000000000000001"]],
  ['{"type":"integer"}', ["1.0", "1e400", "12345678901234567890"], ["1.0000000000000000001", "9007199254740993.5"]],
  ['{"const":9007199254740993}', ["9007199254740993", "900719925474099.30e1"], ["9007199254740992", "2e15"]],
  ['{"enum":[0,{"n":[1e400]}]}', ["-0.0", '{"n":[10e399]}'], ["1e-400", '{"n":[1e401]}', '{"valueOf":1}', "null"]],
  [
    '{"uniqueItems":true}',
    ["[9007199254740992,9007199254740993]", '[1,"1",[1],{"1":1},[],{}]', '[{"valueOf":1},{"valueOf":2}]'],
    ["[1e400,10e399]", '[{"a":1,"b":2},{"b":2.0,"a":1}]', "[0,-0]"],
  ],
  [
    '{"items":{"type":"string"},"uniqueItems":true}',
    ['["9007199254740993","\\"1e400"]'],
    ['["__proto__","__proto__"]'],
  ],
  ['{"required":["constructor"],"properties":{"toString":{"type":"string"}}}', ['{"constructor":1}'], ["{}"]],
  ['{"maxLength":9223372036854775807,"format":"int32"}', ['"a"', "5"], ["9007199254740993"]],
])("%s compares exactly", (schema, good, bad) => {
  for (const dialect of ["", '"$schema":"http://json-schema.org/draft-07/schema#",']) {
    const check = compileEventSchema(`{${dialect}${schema.slice(1)}`);
    expect([...good, ...bad].filter((data) => check(Buffer.from(data)).length === 0)).toEqual(good);
  }
});

test("multipleOf agrees with whole-number arithmetic", () => {
  const digits = fc.bigInt({ min: 1n, max: 10n ** 20n });
  const small = fc.constantFrom(1n, 2n, 8n, 25n, 1024n, 7n);
  const power = fc.integer({ min: -25, max: 25 });
  const property = fc.property(fc.oneof(digits, small), power, fc.oneof(digits, small), power, (a, p, b, q) => {
    const scaled = (value: bigint, exponent: number) => value * 10n ** BigInt(exponent + 25);
    const expected = scaled(a, p) % scaled(b, q) === 0n;
    expect(fits(`{"multipleOf":${b}e${q}}`, `${a}e${p}`)).toBe(expected);
  });
  fc.assert(property, { seed: 7, numRuns: 40 });
});

test("a refusal quotes the schema's own number, and lists twenty faults at most", () => {
  expect(compileEventSchema('{"maximum":9007199254740993}')(Buffer.from("1e20"))).toEqual([
    { path: "data", message: "must be <= 9007199254740993" },
  ]);
  const anyOf = Array.from({ length: 50 }, (_, n) => ({ const: n }));
  expect(compileEventSchema(JSON.stringify({ anyOf }))(Buffer.from("-1"))).toHaveLength(20);
});

test("a thread gives the same answers, also for 100,000 objects that must differ", async () => {
  const schema = compileEventSchema('{"uniqueItems":true,"items":{"properties":{"n":{"multipleOf":0.01}}}}');
  const items = Array.from({ length: 100_000 }, (_, n) => `{"n":${n}}`);
  const answers = await Promise.all(
    [`[${items}]`, '[{"n":4.35},{"n":4.350}]', '[{"n":4.351}]'].map((data) => schema.inThread(Buffer.from(data))),
  );
  expect(answers).toEqual([
    [],
    [{ path: "data", message: "must NOT have duplicate items" }],
    [{ path: "data.0.n", message: "must be multiple of 0.01" }],
  ]);
});

test.each(['{"multipleOf":0}', '{"minLength":-1e400}', '{"type":"money"}'])("the schema %s is refused", (schema) => {
  expect(() => compileEventSchema(schema)).toThrow("is not a usable JSON Schema: schema is invalid");
});

test("a long text that is no URL is refused without backtracking, which would take minutes", () => {
  const check = compileEventSchema('{"format":"url"}');
  const texts = ["https://me:pw@example.com/a", `http://${":".repeat(1e6)}`, `http://${"@a.bc/".repeat(150_000)} `];
  expect(texts.map((text) => check(Buffer.from(JSON.stringify(text))).length)).toEqual([0, 1, 1]);
});
