import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { createSealer } from "./sealer.js";

test("a sealed value opens only whole, in its own row, and under its own key", () => {
  const [key, next] = [randomBytes(32), randomBytes(32)];
  const sealer = createSealer(key);
  const sealed = sealer.seal("é secret", "endpoint:1");
  expect(sealer.seal("é secret", "endpoint:1")).not.toBe(sealed);
  expect(createSealer(next, [key]).open(sealed, "endpoint:1")).toBe("é secret");
  expect(() => sealer.open(sealed, "endpoint:2")).toThrow();
  expect(() => sealer.open(sealed.slice(0, -4), "endpoint:1")).toThrow();
  expect(() => createSealer(next).open(sealed, "endpoint:1")).toThrow("another master key");
});
