import { expect, test } from "vitest";
import { renamePath } from "./rename-path.js";

test.each([
  ['{\n  "data.total": {"$gt": 1.10},\n  "n": "data.total"\n}', '{\n  "total": {"$gt": 1.10},\n  "n": "data.total"\n}'],
  ['{"$or": [{"data.total": 1}, {"$not": {"data.total": 2}}]}', '{"$or": [{"total": 1}, {"$not": {"total": 2}}]}'],
  ['{"data": {"total": 9007199254740993, "id": 1}, "n": 1}', '{"total": 9007199254740993, "data.id": 1, "n": 1}'],
  ['{"data\\u002etotal": 1}', '{"total": 1}'],
])("data.total becomes total in %j, and all else stays as it was typed", (filter, renamed) => {
  expect(renamePath(filter, "data.total", "total")).toBe(renamed);
});

test("a path is renamed inside its parent, if the new one has that parent too", () => {
  const filter = '{"customer": {"$or": [{"emial": "a"}]}, "emial": 1}';
  expect(renamePath(filter, "customer.emial", "customer.email")).toBe(filter.replace("emial", "email"));
});

test.each([
  '{"a": {"$eq": {"data.total": 1}}}',
  '{"a": {"data.total": 1}}',
  '{"data": {"id": 1}}',
  '{"data": {"$or": [{"total": 1}]}}',
  "{}",
])("%s is left alone", (filter) => {
  expect(renamePath(filter, "data.total", "total")).toBe(filter);
});
