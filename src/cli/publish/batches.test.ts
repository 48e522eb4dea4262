import { expect, test } from "vitest";
import { inBatches } from "./batches.js";

const limits = { items: 3, bytes: 10, sizeOf: (item: number) => item, waitMs: 60_000 };

test("batches end at their count or their size, and what was read before a failure still goes", async () => {
  async function* source() {
    yield* [1, 1, 1, 1, 20, 6, 6, 1];
    throw new Error("unreadable");
  }
  const batches: number[][] = [];
  const reading = async () => {
    for await (const batch of inBatches(source(), limits)) batches.push(batch);
  };
  await expect(reading()).rejects.toThrow("unreadable");
  expect(batches).toEqual([[1, 1, 1], [1], [20], [6], [6, 1]]);
});

test("input that pauses does not hold back what has come", async () => {
  async function* source() {
    yield 1;
    await new Promise(() => {});
  }
  expect((await inBatches(source(), { ...limits, waitMs: 1 }).next()).value).toEqual([1]);
});
