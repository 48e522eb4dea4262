import { expect, test } from "vitest";
import { createTally } from "./tally.js";

test("a run lasts from its first publish to its last receipt, and a repeat adds nothing to it", () => {
  let now = 1000;
  const tally = createTally({ firstEvent: 50, fanOut: 2, now: () => now });
  const first = tally.issue();
  now = 1010;
  const second = tally.issue();
  now = 1030;
  tally.receive(first, 0);
  tally.receive(first, 1);
  tally.receive(second, 1);
  tally.receive(second, 1);
  expect(tally.missing()).toBe(1);
  now = 3000;
  tally.receive(second, 0);
  now = 9000;
  tally.receive(first, 0);
  tally.receive(49, 0);
  expect(tally.missing()).toBe(0);
  expect(tally.totals()).toEqual({ deliveries: 4, duplicates: 3, seconds: 2, latencies: [30, 30, 20, 1990] });
});

test.each([1, Number.NaN])("a delivery of event %d, which was never published, is an error", (event) => {
  const tally = createTally({ firstEvent: 0, fanOut: 1, now: () => 0 });
  tally.issue();
  expect(() => tally.receive(event, 0)).toThrow("never published");
});
