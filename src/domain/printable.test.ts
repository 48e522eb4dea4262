import fc from "fast-check";
import { expect, test } from "vitest";
import { printable } from "./printable.js";

test("controls and direction overrides are shown as escapes", () => {
  expect(printable("a\x1b[2J\r\n\x7f\x9b\u202e\u2028\ud800")).toBe(
    "a\\u001b[2J\\r\\n\\u007f\\u009b\\u202e\\u2028\\ud800",
  );
});

test("text in any script, and joined emoji, stay as they are", () => {
  const text = "é שלום 日本語 👩‍💻 C:\\data";
  expect(printable(text)).toBe(text);
});

test("compact JSON means the same afterwards", () => {
  const text = fc.string({ unit: fc.constantFrom("a", "\\", '"', "\n", "\x7f", "\x9b", "\u202e", "\ud800") });
  fc.assert(
    fc.property(text, (value) => void expect(JSON.parse(printable(JSON.stringify(value)))).toBe(value)),
    { seed: 1 },
  );
});
