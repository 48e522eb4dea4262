import { expect, test } from "vitest";
import { paced } from "./paced.js";

test("an owner's pieces of work run one at a time, also after one fails, and hold up no other owner's", async () => {
  const started = [];
  let fail = (_error) => {};
  const piece = (owner, name, result = Promise.resolve(name)) =>
    paced(owner, () => {
      started.push(name);
      return result;
    });
  const first = piece("a", "a1", new Promise((_, reject) => (fail = reject)));
  const second = piece("a", "a2");
  expect(await piece("b", "b1")).toBe("b1");
  expect(started).toEqual(["a1", "b1"]);
  fail(new Error("lost"));
  await expect(first).rejects.toThrow("lost");
  expect(await second).toBe("a2");
});
