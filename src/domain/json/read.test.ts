import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonText, mutated, thrownBy } from "../../../test/support/json.js";
import { canonical } from "./canonical.js";
import {
  depthOf,
  elements,
  JsonError,
  kindOf,
  members,
  readObject,
  scanJson,
  spanOf,
  stringOf,
  textOf,
} from "./read.js";

const scan = (text, maxDepth = Infinity) => scanJson(Buffer.from(text), maxDepth);
const slips = [...'{}[],:"\\-+.eE01tnu/ \n', "\0", "\x1f", "\v", "\u00a0", "\ufeff"];

function rebuild(bytes, span) {
  const kind = kindOf(bytes, span);
  if (kind === "array") return elements(bytes, span).map((item) => rebuild(bytes, item));
  if (kind === "object")
    return Object.fromEntries(members(bytes, span).map(([name, value]) => [name, rebuild(bytes, value)]));
  if (kind === "string") return stringOf(bytes, span);
  return kind === "null" ? null : kind === "number" ? Number(textOf(bytes, span)) : textOf(bytes, span) === "true";
}

function bracketDepth(text) {
  let open = 0;
  const steps = [...text.replace(/"(\\.|[^"\\])*"/g, "")].map((each) => "[{".includes(each) - "]}".includes(each));
  return Math.max(0, ...steps.map((step) => (open += step)));
}

function expectAgreement(text) {
  const valid = thrownBy(() => JSON.parse(text)) === undefined;
  for (const read of [() => scan(text), () => readObject(Buffer.from(text))]) {
    expect(thrownBy(read)?.kind ?? "valid", text).toBe(valid ? "valid" : "syntax");
  }
}

test("the reader accepts exactly the near-JSON that JSON.parse accepts", () => {
  fc.assert(fc.property(mutated(jsonText, slips), expectAgreement), { seed: 1, numRuns: 3000 });
});

test("every text of up to three tokens gets the verdict of JSON.parse", () => {
  const tokens = ["", ...'{}[],:"\\-.e01 ', '"a"', '{"a":', "true"];
  for (const a of tokens) for (const b of tokens) for (const c of tokens) expectAgreement(a + b + c);
});

test("spans hold the values that JSON.parse finds, and depth counts open brackets", () => {
  const property = fc.property(jsonText, (text) => {
    const bytes = Buffer.from(text);
    const depth = bracketDepth(text);
    const span = scanJson(bytes, depth);
    expect(textOf(bytes, span)).toBe(text.trim());
    expect(spanOf(bytes)).toEqual(span);
    expect(rebuild(bytes, span)).toEqual(JSON.parse(text));
    expect(depthOf(bytes, span)).toBe(depth);
    if (depth > 0) expect(thrownBy(() => scanJson(bytes, depth - 1)).kind).toBe("depth");
  });
  fc.assert(property, { seed: 2, numRuns: 500 });
});

test("readObject cuts each member out with its bytes and its depth", () => {
  const property = fc.property(fc.array(jsonText, { maxLength: 3 }), (values) => {
    const bytes = Buffer.from(` {${values.map((value) => `"d\\u0061ta" :${value}`)}}\n`);
    expect(readObject(bytes).map(({ name, span, depth }) => [name, textOf(bytes, span), depth])).toEqual(
      values.map((value) => ["data", value.trim(), bracketDepth(value)]),
    );
  });
  fc.assert(property, { seed: 3, numRuns: 200 });
});

test("readObject gives null for valid JSON that is not an object", () => {
  expect(readObject(Buffer.from("[{}]"))).toBeNull();
});

test("a million levels are read without overflowing the stack", () => {
  const deep = `${'[{"a":'.repeat(500_000)}1${"}]".repeat(500_000)}`;
  expect(readObject(Buffer.from(`{"data":${deep}}`))[0].depth).toBe(1_000_000);
  expect(thrownBy(() => scan(deep, 128))).toMatchObject({ kind: "depth", offset: 64 * 6 });
  expect(thrownBy(() => scan(`${deep.slice(0, -1)}}`)).kind).toBe("syntax");
});

test("a caller can bound how many items are collected, and the rest is still validated", () => {
  const array = Buffer.from("[1,2,3]");
  const object = Buffer.from('{"a":1,"b":2,"c":3}');
  expect(elements(array, spanOf(array), 2)).toHaveLength(2);
  expect(members(object, spanOf(object), 2)).toHaveLength(2);
  expect(readObject(object, 1)).toHaveLength(1);
  expect(() => readObject(Buffer.from('{"a":1,"b":?}'), 1)).toThrow(JsonError);
});

test.each([
  ["", "expected a value but found the end of the text at line 1, column 1"],
  ['{\r\n "é😀": 1,\r\n}', "a comma follows the last item at line 2, column 9"],
  ["{'a':1}", "expected a name in double quotes but found `'` (JSON strings take straight double quotes)"],
  ['{"a":1 // note\n}', "JSON has no comments"],
  ["[NaN]", "JSON has no NaN"],
  ["```json\n{}", "Markdown fence"],
  ["[007]", "a number has a leading zero"],
  ['"a\nb"', "unescaped line break"],
  ['"C:\\data"', "after a backslash but found `d`"],
  ['"\\u12g4"', "four hexadecimal digits"],
  ["{}\n{}", "expected nothing after the value but found `{` at line 2, column 1"],
  ["\x1b[2J", "found U+001B"],
])("the refusal of %j names the cause", (text, message) => {
  expect(() => scan(text)).toThrow(message);
});

test("canonical texts are equal exactly when the values are", () => {
  const of = (text) => canonical(Buffer.from(text), scan(text));
  expect(of('{"b":[1.10,-0],"\\u0061":0,"a":"é"}')).toBe(of('{ "a":"\\u00e9", "b":[11e-1, 0] }'));
  const distinct = ["1", "-1", '"1"', "10", "[1]", "[[1]]", '["a,b"]', '["a","b"]', "{}", "[]", "null", '"null"'];
  expect(new Set(distinct.map(of)).size).toBe(distinct.length);
});
