import { expect, test, vi } from "vitest";
import { createDuplicateFilter } from "./index.js";

test("an id is marked only after its work succeeded", async () => {
  const filter = createDuplicateFilter();
  const work = vi.fn().mockImplementationOnce(() => {
    throw new Error("down");
  });
  await expect(filter.run("a", work)).rejects.toThrow("down");
  expect([await filter.run("a", work), await filter.run("a", work)]).toEqual([true, false]);
  expect(work).toHaveBeenCalledTimes(2);
});

test("copies that arrive meanwhile wait, and one of them takes over if the work fails", async () => {
  const filter = createDuplicateFilter();
  const work = vi.fn().mockRejectedValueOnce(new Error("down")).mockResolvedValue(undefined);
  const outcomes = await Promise.allSettled([1, 2, 3, 4].map(() => filter.run("a", work)));
  expect(outcomes.map((outcome) => outcome.value ?? outcome.status)).toEqual(["rejected", true, false, false]);
  expect(work).toHaveBeenCalledTimes(2);
});

test("past its bound it forgets the id seen longest ago", async () => {
  const filter = createDuplicateFilter({ max: 2 });
  const ran = [];
  for (const id of ["a", "b", "a", "c", "a", "b"]) await filter.run(id, () => ran.push(id));
  expect(ran).toEqual(["a", "b", "c", "b"]);
});
