import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { readDataShape } from "../../portal/src/catalog/shapes/data-shape.js";
import { fieldRows, MAX_ROWS } from "../../portal/src/catalog/shapes/field-rows.js";
import { typeScriptFor } from "../../portal/src/catalog/shapes/typescript.js";
import { CATALOG } from "../../src/cli/demo/catalog.js";
import { BUILT_IN } from "../../src/profiles/built-in.js";
import { loadProfiles } from "../../src/profiles/registry.js";
import { sampleRequest } from "../../src/profiles/sample.js";
import { tempDir } from "../support/harness.js";

const TSC = fileURLToPath(new URL("../../node_modules/.bin/tsc", import.meta.url));

const asText = (value) => (typeof value === "object" || typeof value === "boolean" ? JSON.stringify(value) : value);
const read = (schema, example?) => readDataShape(asText(schema), asText(example));
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const named = (count, make) => Object.fromEntries(times(count, (n) => [`n${n}`, make(n)]));
const ref = (name) => ({ $ref: `#/$defs/${name}` });

/** Each row as a line of text. A `!` marks a required field. */
function table(schema, example?) {
  return fieldRows(read(schema, example).root).rows.map(({ prefix, name, required, type, summary, repeats }) => {
    const notes = [summary.format, summary.values.join("|"), ...summary.constraints, summary.description];
    const same = repeats === undefined ? "" : `= ${repeats || "data"}`;
    return [`${prefix}${name}${required ? "!" : ""}:`, type, ...notes, same].filter(Boolean).join(" ");
  });
}

const ORDER = {
  allOf: [ref("base"), { required: ["note"] }],
  required: ["items"],
  properties: {
    note: { type: ["string", "null"], maxLength: 9, description: "Free text." },
    state: { anyOf: [{ enum: ["open", "paid"] }, { const: 7 }, { type: "null" }] },
    items: { type: "array", items: ref("item") },
    payment: { oneOf: [ref("card"), { title: "Cash", properties: { change: { type: "number" } } }, { type: "null" }] },
    labels: { type: "object", additionalProperties: { type: "array", items: { type: "string", format: "uri" } } },
    replaces: { $ref: "#", nullable: true },
  },
  $defs: {
    base: { required: ["id"], properties: { id: { type: "string", format: "uuid" } } },
    item: { allOf: [ref("base")], properties: { parts: { type: "array", items: ref("item") } } },
    card: { required: ["kind"], properties: { kind: { const: "card" } } },
  },
};

/** Each level refers twice to the next, so written out it would have 2^40 fields. */
const DOUBLING = {
  ...ref("n0"),
  $defs: named(40, (n) => ({ properties: { left: ref(`n${n + 1}`), right: ref(`n${n + 1}`) } })),
};

test("a schema's table has nested fields, choices, references and what is required", () => {
  expect(table(ORDER)).toEqual([
    "id!: string uuid",
    "note!: string or null Length at most 9 Free text.",
    'state: string or number or null "open"|"paid"|7',
    "items!: array of object",
    "items[].id!: string uuid",
    "items[].parts: array of object = items[]",
    "payment: object or null",
    "Option 1: card: object",
    'payment.kind!: string "card"',
    "Option 2: Cash: object",
    "payment.change: number",
    "labels: object",
    "labels.*: array of string uri",
    "replaces: object or null = data",
  ]);
});

test("numbers keep their digits, and names their order", () => {
  expect(table('{"properties":{"2":{"enum":[9007199254740993,1.10]},"1":true,"__proto__":{"minimum":1e3}}}')).toEqual([
    "2: number 9007199254740993|1.10",
    "1: any",
    "__proto__: any At least 1e3",
  ]);
});

test("without a schema that names fields, they are read from the example", () => {
  const example = '[{"id":9007199254740993,"tags":[],"gone":null},{"id":2,"tags":["a",1],"at":{"x":true}}]';
  for (const schema of [undefined, {}]) {
    expect(table(schema, example)).toEqual([
      "The data: array of object",
      "[].id!: number Too large for a JavaScript number: JSON.parse rounds it",
      "[].tags!: array of (string or number)",
      "[].gone: any",
      "[].at: object",
      "[].at.x!: boolean",
    ]);
  }
});

test("a huge schema's table is cut short at its deepest fields", () => {
  const { rows, complete } = fieldRows(read({ ...DOUBLING, properties: { last: { type: "string" } } }).root);
  expect({ count: rows.length, complete }).toEqual({ count: MAX_ROWS, complete: false });
  expect(rows.filter(({ depth }) => depth === 0).map(({ name }) => name)).toEqual(["left", "right", "last"]);
  expect(read({ properties: named(30_000, () => true) }).partial).toBe(true);
  expect(read(undefined, `${"[".repeat(50_000)}${"]".repeat(50_000)}`).partial).toBe(true);
});

const NASTY = [
  "*/ oops /*",
  "@ts-expect-error",
  "a\n// @ts-expect-error",
  "\u2028'\"`$\\",
  "\u202e\0\ud800",
  "*\0/",
  "ends in *",
];
const NAMES = ["", "1", "1.0", "a-b", "class", "new", "__proto__", "名前", "readonly", "a b", ...NASTY];

/** Schemas that are hard to write as TypeScript. */
const AWKWARD = [
  {
    description: NASTY[1],
    properties: Object.fromEntries(NAMES.map((name) => [name, { description: name, enum: NAMES }])),
  },
  { properties: named(NASTY.length, (n) => ({ title: NASTY[n], format: NASTY[n], pattern: NASTY[n] })) },
  {
    anyOf: ["a-b", "a_b", "Data", "Event", "名前", "%", "a~1b"].map(ref),
    $defs: { "a-b": { type: "string" }, a_b: { type: "null" }, Data: {}, Event: false, 名前: {}, "a/b": { const: 1 } },
  },
  { $ref: "#" },
  { anyOf: [{ properties: { x: ref("b") } }, ref("b")], $defs: { b: { allOf: [{ $ref: "#" }] } } },
  { anyOf: [{ type: "string" }, { items: { $ref: "#" } }, { additionalProperties: { $ref: "#" } }] },
  {
    $id: "urn:a",
    properties: { a: { $ref: "urn:a" }, b: { $ref: "#b" }, c: { $anchor: "b" }, d: { $ref: "urn:elsewhere" } },
  },
  { properties: { a: { type: "number" } }, additionalProperties: { type: "string" } },
  { allOf: times(30, (n) => ({ oneOf: [{ required: [`a${n}`] }, { required: [`b${n}`] }] })) },
  { ...ref("n0"), $defs: named(40, (n) => ({ allOf: [ref(`n${n + 1}`), ref(`n${n + 1}`)], required: [`f${n}`] })) },
  { ...ref("n0"), $defs: named(500, (n) => ref(`n${n + 1}`)) },
  { prefixItems: [{ enum: [] }, { enum: [{ a: 1 }, [1]] }, { type: [] }, { oneOf: [] }], items: false },
  '{"enum":[-0,1e999,-1.5E+3,9007199254740993,true,null]}',
  `${'{"items":'.repeat(200)}{}${"}".repeat(200)}`,
  DOUBLING,
  true,
  false,
];

test("the TypeScript compiles for awkward schemas and names, takes real bodies, and refuses wrong data", () => {
  const source = (name, data, envelope = BUILT_IN.standard.envelope) =>
    typeScriptFor({ name, description: NASTY.join("\n") }, data.root, envelope);
  const typeNames = ["3d.print", "注文.支払", "_", "é:class-x"];
  const sources = AWKWARD.map((schema, n) => source(typeNames[n % typeNames.length], read(schema)));
  for (const schema of AWKWARD) expect(fieldRows(read(schema).root).rows.length).toBeLessThanOrEqual(MAX_ROWS + 1);
  for (const { schema, data } of CATALOG) {
    sources.push(`${source("demo", read(schema, data(0)))}\nexport const data: DemoData = ${data(2)};`);
  }
  for (const profile of loadProfiles({}).values()) {
    const { body } = sampleRequest(profile, 0);
    const data = read(undefined, { id: "ord_1", total: 1, currency: "EUR" });
    sources.push(
      `${source("order.paid", data, profile.definition.envelope)}\nexport const body: OrderPaidEvent = ${body};`,
    );
  }
  sources.push(`${source("order", read(ORDER))}
    const order: OrderData = { id: "1", note: null, items: [{ id: "2", parts: [{ id: "3" }] }], payment: { kind: "card" } };
    export const replacing: OrderData = { ...order, state: 7, replaces: order, labels: { a: ["b"] } };
    // @ts-expect-error
    export const unknownState: OrderData = { ...order, state: "lost" };
    // @ts-expect-error
    export const partWithoutId: OrderData = { ...order, items: [{ id: "2", parts: [{}] }] };
    // @ts-expect-error
    export const withoutNote: OrderData = { id: "1", items: [] };
    // @ts-expect-error
    export const otherType: OrderEvent["type"] = "refund";`);

  const cwd = tempDir();
  for (const [index, text] of sources.entries()) writeFileSync(join(cwd, `type-${index}.ts`), text);
  const compilerOptions = { strict: true, noEmit: true, lib: ["es5"], types: [], skipDefaultLibCheck: true };
  writeFileSync(join(cwd, "tsconfig.json"), JSON.stringify({ compilerOptions }));
  const { status, stdout } = spawnSync(TSC, ["-p", "."], { cwd, encoding: "utf8" });
  expect({ status, stdout }).toEqual({ status: 0, stdout: "" });
});
