import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { toExcerpt } from "./excerpt.js";
import { redact } from "./redact.js";

test("secrets that overlap or hold one another are hidden whole", () => {
  expect(redact("<abcdef> <abc>", ["abc", "abcd", "cdef"], false)).toBe("<[redacted]> <[redacted]>");
});

test("the start of a secret is dropped only from text that was cut", () => {
  expect(redact("key hunt", ["hunter2"], true)).toBe("key ");
  expect(redact("key hunt", ["hunter2"], false)).toBe("key hunt");
});

test("a secret repeated in UTF-16 is hidden", () => {
  expect(toExcerpt(Buffer.from("key hunter2", "utf16le"), false, false, ["hunter2"])).toBe("key [redacted]");
});

test("a character split by the edge is left out", () => {
  expect(toExcerpt(Buffer.from(`${"a".repeat(4094)}😀`), true, false, [])).toBe("a".repeat(4094));
});

test("a compression bomb gives its first 4 KiB", () => {
  expect(toExcerpt(gzipSync(Buffer.alloc(3_000_000, "a")), false, true, [])).toBe("a".repeat(4096));
});

test("any bytes give text that can be stored", () => {
  const bytes = fc.uint8Array({ maxLength: 4096, size: "max" });
  const property = fc.property(bytes, fc.boolean(), fc.boolean(), (body, cut, compressed) => {
    const text = toExcerpt(Buffer.from(body), cut, compressed, ["Z"]) ?? "";
    expect(Buffer.byteLength(text)).toBeLessThanOrEqual(4096);
    expect(text.isWellFormed() && !text.includes("\0") && !text.includes("Z")).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});
