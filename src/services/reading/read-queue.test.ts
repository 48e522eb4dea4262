import { expect, test } from "vitest";
import { DEFAULT_LIMITS } from "../../domain/limits.js";
import { chargeTime } from "../../runtime/slices.js";
import { createReadQueue } from "./read-queue.js";

test("the time that a tenant's answer takes counts toward that tenant's share of the event loop", async () => {
  const reads = createReadQueue("sqlite", DEFAULT_LIMITS);
  const startedAt = performance.now();
  chargeTime("a quiet reader", 0, startedAt);

  for (const answer of ["first", "second"]) {
    await reads.run(1, [answer], async () => answer, "a busy reader");
    // Stands for serialising a large answer.
    for (const end = performance.now() + 10; performance.now() < end; );
  }
  await reads.run(1, ["next"], async () => "answer", "a busy reader");

  expect(chargeTime("a busy reader", 0, startedAt)).toBeGreaterThan(0);
  expect(chargeTime("a quiet reader", 0, startedAt)).toBe(0);
});
