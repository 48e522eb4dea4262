import { expect, test } from "vitest";
import { capacityOf } from "../../test/support/lanes.js";
import { claimOf, SMALL_JOB_BYTES } from "./capacity.js";

const FIRST = claimOf(true, true);

test.each([
  { first: true, brief: true, heavy: false, percent: 100 },
  { first: false, brief: true, heavy: false, percent: 85 },
  { first: true, brief: true, heavy: true, percent: 80 },
  { first: true, brief: false, heavy: false, percent: 75 },
  { first: false, brief: true, heavy: true, percent: 65 },
  { first: false, brief: false, heavy: false, percent: 60 },
  { first: true, brief: false, heavy: true, percent: 55 },
  { first: false, brief: false, heavy: true, percent: 40 },
])("first $first, brief $brief, heavy $heavy: up to $percent% of the slots and of the buffer", (row) => {
  const capacity = capacityOf(1000, 100_000_000);
  const [tenant, others] = [capacity.join(1), capacity.join(2)];
  const claim = claimOf(row.first, row.brief);
  if (row.heavy) capacity.charge(tenant, 125, 12_500_000);
  while (capacity.hasSlot(claim, 1)) capacity.charge(others, 1, 0);
  while (capacity.hasBytes(claim, tenant, 100_000)) capacity.charge(others, 0, 100_000);
  expect([capacity.slots, capacity.bytes]).toEqual([row.percent * 10, row.percent * 1_000_000]);
});

test("an empty buffer takes one job of any size", () => {
  const capacity = capacityOf(10, 1000);
  expect(capacity.hasBytes(claimOf(false, false), capacity.join(1), 1_000_000)).toBe(true);
});

test("only a lane's first small job may overdraw a full buffer, and only to twice its size", () => {
  const capacity = capacityOf(10, 100_000);
  const [tenant, others] = [capacity.join(1), capacity.join(2)];
  capacity.charge(others, 0, 100_000);
  expect(capacity.hasBytes(FIRST, tenant, SMALL_JOB_BYTES)).toBe(true);
  expect(capacity.hasBytes(FIRST, tenant, SMALL_JOB_BYTES + 1)).toBe(false);
  expect(capacity.hasBytes(claimOf(false, true), tenant, 1)).toBe(false);
  capacity.charge(others, 0, 100_000);
  expect(capacity.hasBytes(FIRST, tenant, 1)).toBe(false);
});

test("a tenant's lanes share one account", () => {
  const capacity = capacityOf();
  const account = capacity.join(1);
  capacity.leave(capacity.join(1));
  expect(capacity.join(1)).toBe(account);
});
