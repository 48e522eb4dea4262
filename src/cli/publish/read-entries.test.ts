import fc from "fast-check";
import { expect, test } from "vitest";
import { readEntries } from "./read-entries.js";

async function read(
  input: string | Buffer,
  { size = 65536, maxBytes = 10_000, charset = undefined as string | undefined } = {},
) {
  const bytes = Buffer.from(input);
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
  }
  const found: string[] = [];
  for await (const entry of readEntries(chunks(), { maxBytes, charset })) {
    found.push("bytes" in entry ? entry.bytes.toString() : `line ${entry.line}: ${entry.message}`);
  }
  return found;
}

const ENCODINGS = [
  (text: string) => Buffer.from(text),
  (text: string) => Buffer.from(`\ufeff${text}`),
  (text: string) => Buffer.from(text, "utf16le"),
  (text: string) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
];

test("every layout, encoding and size of chunk gives the same events", async () => {
  const events = fc.array(fc.record({ type: fc.string({ unit: "grapheme" }), data: fc.jsonValue({ maxDepth: 2 }) }), {
    maxLength: 4,
  });
  const property = fc.asyncProperty(
    events,
    fc.constantFrom(...ENCODINGS),
    fc.constantFrom("\n", "\r\n", "\r"),
    fc.integer({ min: 1, max: 40 }),
    async (list, encode, newline, size) => {
      const layouts = [
        list.map((each) => ` ${JSON.stringify(each)}\t\n\n`).join(""),
        list.map((each) => JSON.stringify(each, null, 2)).join("\n"),
        JSON.stringify(list),
        JSON.stringify(list, null, "\t"),
      ];
      for (const text of layouts) {
        const found = await read(encode(text.replaceAll("\n", newline)), { size, maxBytes: 1e6 });
        expect(JSON.stringify(found.map((each) => JSON.parse(each)))).toBe(JSON.stringify(list));
      }
    },
  );
  await fc.assert(property, { seed: 8, numRuns: 150 });
});

test("any bytes are read to an end, without a throw", async () => {
  const pieces = fc.constantFrom("{", "}", "[", "]", '"', "\\", ",", ":", "\n", "\r", "1", "é", '{"a":1}');
  const property = fc.asyncProperty(fc.array(pieces, { maxLength: 30 }), async (parts) => {
    expect((await read(parts.join(""), { size: 3, maxBytes: 20 })).length).toBeLessThanOrEqual(parts.length + 1);
  });
  await fc.assert(property, { seed: 8, numRuns: 500 });
});

test.each(['{"type":"a","data":', "{", "type,data", "[INFO] exporting", '{"type":"a'])(
  "a first line of %s does not take the others with it",
  async (first) => {
    expect(await read(`${first}\n{"n":1}\n{"n":2}\n`)).toEqual([first, '{"n":1}', '{"n":2}']);
  },
);

test("a syntax error in an array is named by its line, after the events before it", async () => {
  expect(await read('[\n {"n":1},\n {"n":2,\n  "m" 3},\n {"n":4}\n]')).toEqual([
    '{"n":1}',
    expect.stringMatching(/^line 4: Not valid JSON: .* at column 7. Nothing after it was read.$/),
  ]);
  expect(await read('[{"n":1},\n{"n":2},')).toEqual(['{"n":1}', '{"n":2}', expect.stringContaining("cut short")]);
});

test("an event that a stray brace has shortened is not taken", async () => {
  const found = await read('[{"n":1},\n{"type":"a","data":{}},\n"id":"x"}]');
  expect(found).toEqual(['{"n":1}', expect.stringMatching(/^line 3: .* starts on line 2/)]);
});

test("in an array, an oversize event and a bad byte each fail alone", async () => {
  const bytes = Buffer.from(`[\n{"n":"${"x".repeat(200)}"},\n{"n":"é"},\n{"n":3}]`, "latin1");
  expect(await read(bytes, { size: 16, maxBytes: 100 })).toEqual([
    "line 2: The event is longer than 100 bytes.",
    expect.stringMatching(/^line 3: The text is not valid UTF-8/),
    '{"n":3}',
  ]);
  expect((await read(bytes, { charset: "windows-1252" }))[1]).toBe('{"n":"é"}');
});

const LIST = '[\n{"n":1},\n{"n":2}\n]';

test.each([
  `// exported today\n${LIST}`,
  `\`\`\`json\n${LIST}\n\`\`\`\n`,
  `[INFO] done\n\n${LIST}`,
  '# one\n[\n{"n":1}\n]',
  '# flat\n[{"n":1},{"n":2}]',
  '# members\n{\n"n": [\n{"n":1}\n]\n}',
  `/* here */ ${LIST}`,
  `const events = ${LIST};`,
  '[ // events\n{"n":1},\n{"n":2}\n]',
  '[ // events\n{"n":1}\n,{"n":2}\n]',
  '{"events": [\n{"n":1},\n{"n":2}\n',
])("%j gives one error and no event", async (text) => {
  for (const size of [1, 65536]) {
    expect(await read(text, { size })).toEqual([expect.stringMatching(/^line 1: .* Nothing was read\.$/)]);
  }
});

test("an array's events without its brackets are all read, and an array among lines gives none of its events", async () => {
  expect(await read('{"n":1},\n{"n":2},\n{"n":3}\n')).toEqual(['{"n":1}', '{"n":2}', '{"n":3}']);
  const found = await read(`{"n":0}\n${LIST}\n{"n":3},\n{"n":4}`);
  expect(found.filter((each) => /^\{.*\}$/.test(each))).toEqual(['{"n":0}', '{"n":4}']);
});
