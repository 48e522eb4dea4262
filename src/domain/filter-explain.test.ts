import { expect, test } from "vitest";
import { compileFilter, compileFilterInSteps } from "./filter.js";
import { explainFilters } from "./filter-explain.js";
import { pathsIn, quotePath, suggestPath } from "./filter-paths.js";
import { parsePath } from "./json/path.js";
import { finish } from "./steps.js";

const ORDER = Buffer.from(`{"total": 9007199254740993, "status": "paid", "tags": [
  "new", "vip"], "a.b": null, "note": "${"é".repeat(100)}", "customer": {"email": "a@b.c", "first_name": "Ada"},
  "items": [{"sku": "A"}, {"sku": "B"}, {"sku": "C"}, {"sku": "D"}]}`);

function explain(filter: string, data = ORDER) {
  const compiled = finish(compileFilterInSteps(filter));
  return finish(explainFilters(data, [compiled])).get(compiled);
}

test.each([
  ['{"status": "open"}', 'status is "paid", and the filter needs it to equal "open".'],
  [
    '{"status": "paid", "total": {"$lt": 1.10}}',
    "total is 9007199254740993, and the filter needs it to be less than 1.10.",
  ],
  ['{"customer": {"id": {"$in": [1, 2]}}}', "customer.id is missing, and the filter needs it to be one of [1, 2]."],
  ['{"tags": {"$ne": "vip"}}', 'tags is [ "new", "vip"], and the filter needs it not to equal "vip".'],
  ['{"items.sku": {"$prefix": "Z"}}', 'items.sku is "A", "B", "C", …, and the filter needs it to start with "Z".'],
  ['{"a\\\\.b": {"$exists": false}}', "a\\.b is null, and the filter needs it not to exist."],
  ['{"$not": {"status": "paid"}}', 'status is "paid", and the filter needs it not to equal "paid".'],
  ['{"$not": {"status": {"$ne": "open"}}}', 'status is "paid", and the filter needs it to equal "open".'],
  [
    '{"$not": {"$or": [{"x": 1}, {"status": "paid"}]}}',
    'status is "paid", and the filter needs it not to equal "paid".',
  ],
  ['{"note": 1}', `note is "${"é".repeat(39)}…, and the filter needs it to equal 1.`],
  [
    '{"data.total": 5}',
    "data.total is missing, and the filter needs it to equal 5. Paths start inside the event's data, so the filter may mean total.",
  ],
])("%s is explained by its failing path", (filter, explanation) => {
  expect(explain(filter)).toBe(`The filter does not match: ${explanation}`);
});

test("where any of several conditions would do, the first few are named", () => {
  expect(explain('{"$or": [{"status": "paid", "a": 1}, {"b": 2}, {"$or": [{"c": 3}, {"d": 4}]}]}')).toBe(
    "None of the filter's alternatives matches: a is missing, and the filter needs it to equal 1; " +
      "b is missing, and the filter needs it to equal 2; c is missing, and the filter needs it to equal 3; and 1 more.",
  );
  expect(explain('{"$gt": 5}', Buffer.from(" 4 "))).toContain(
    "the data is 4, and the filter needs it to be greater than 5",
  );
});

test("a filter has an explanation that names a condition exactly when it does not match", () => {
  const leaves = [{ status: "paid" }, { status: "open" }];
  const combine = (parts: object[]) =>
    parts.flatMap((a) => [{ $not: a }, ...parts.flatMap((b) => [{ $and: [a, b] }, { $or: [a, b] }])]);
  for (const filter of combine([...leaves, ...combine(leaves)]).map((each) => JSON.stringify(each))) {
    if (compileFilter(filter)(ORDER)) expect(explain(filter), filter).toBeUndefined();
    else
      expect(explain(filter), filter).toMatch(
        /: status is "paid", and the filter needs it (to equal "open"|not to equal "paid")/,
      );
  }
});

test.each([
  ["data.total", "total"],
  ["data.items.0.sku", "items.0.sku"],
  ["data.totl", "total"],
  ["data.unheard", "unheard"],
  ["totla", "total"],
  ["Status", "status"],
  ["customer.firstName", "customer.first_name"],
  ["item.sku", "items.sku"],
  ["email", "customer.email"],
  ["payload.total", "total"],
  ["a.b", "a\\.b"],
  ["currency", null],
])("the path %s suggests %s", (path, expected) => {
  const suggestion = finish(suggestPath(parsePath(path, "filter"), finish(pathsIn([ORDER]))));
  expect(suggestion && quotePath(suggestion)).toBe(expected);
});

test("`data.` is kept in a suggestion where events have such a member", () => {
  const known = finish(pathsIn([Buffer.from('{"data": {"total": 1}}')]));
  expect(finish(suggestPath(["data", "totl"], known))).toEqual(["data", "total"]);
  expect(finish(suggestPath(["data", "other"], known))).toBeNull();
});
