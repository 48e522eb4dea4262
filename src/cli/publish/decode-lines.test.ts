import fc from "fast-check";
import { expect, test } from "vitest";
import { encoder, latin1, mark, word } from "../../../test/support/encoders.js";
import { decodeLines } from "./decode-lines.js";

async function linesOf(chunks, options) {
  const lines = [];
  for await (const { line, bytes, problem } of decodeLines(chunks, options))
    lines.push([line, bytes?.toString() ?? problem.message]);
  return lines;
}

test("lines keep their text and numbers in any encoding, wherever the chunks end", async () => {
  const rows = fc.array(
    fc.option(
      word.map((text) => `"${text}"`),
      { nil: "" },
    ),
  );
  const property = fc.asyncProperty(
    rows,
    encoder,
    mark,
    fc.constantFrom("\n", " \r\n", "\r"),
    fc.integer({ min: 1, max: 9 }),
    async (lines, encode, start, ending, size) => {
      const bytes = encode(start + lines.join(ending));
      const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
        bytes.subarray(at * size, (at + 1) * size),
      );
      expect(await linesOf(chunks)).toEqual(lines.map((text, at) => [at + 1, text]).filter(([, text]) => text !== ""));
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 300 });
});

test("a bad or overlong line is reported by number, and the rest still come", async () => {
  expect(await linesOf([latin1('1\n"\xe9"\n123456'), latin1("789\n4")], { maxLineBytes: 8 })).toEqual([
    [1, "1"],
    [2, expect.stringContaining("line 2, column 2")],
    [3, "Line 3 is longer than 8 bytes."],
    [4, "4"],
  ]);
});
