import { expect, test } from "vitest";
import { Unrecorded } from "./unrecorded.js";

const resultOf = (tenantKey, n, ownership = "held") => ({ lane: { tenantKey, ownership }, n });

function filled(results) {
  const unrecorded = new Unrecorded(() => {});
  for (const result of results) unrecorded.add(result);
  return unrecorded;
}

const many = (tenantKey, count) => Array.from({ length: count }, (_, n) => resultOf(tenantKey, n));

test("a tenant that is alone fills a whole commit", () => {
  expect(filled(many(1, 1500)).take()).toHaveLength(1000);
});

test("one tenant's many results neither delay another's nor make its commit long", () => {
  const unrecorded = filled([...many(1, 1500), resultOf(2, 0)]);
  const taken = unrecorded.take();
  expect([taken.length, taken.at(-1).lane.tenantKey, unrecorded.size]).toEqual([201, 2, 1300]);
});

test("a commit takes at most 1,000 results, however they are split among tenants", () => {
  const unrecorded = filled([1, 2, 3, 4, 5, 6].flatMap((tenantKey) => many(tenantKey, 199)));
  expect([unrecorded.take().length, unrecorded.size]).toEqual([1000, 194]);
});

test("results that are put back keep their order, ahead of later ones", () => {
  const unrecorded = filled(many(1, 2));
  const taken = unrecorded.take();
  unrecorded.add(resultOf(1, 2));
  unrecorded.putBack(taken);
  expect(unrecorded.take().map(({ n }) => n)).toEqual([0, 1, 2]);
});

test("the results of a dropped lane are discarded", () => {
  const unrecorded = filled([resultOf(1, 0, "dropped"), resultOf(1, 1)]);
  expect([unrecorded.take().map(({ n }) => n), unrecorded.size]).toEqual([[1], 0]);
});
