import fc from "fast-check";
import { expect, test } from "vitest";
import { onlySelected } from "./selected-fields.js";

test("a field is kept where it is a selected path, holds one, or is inside one", () => {
  const steps = fc.array(fc.constantFrom("a", "a-", "ab", "b"), { minLength: 1, maxLength: 3 });
  const paths = fc.array(steps.map((each) => each.join(".")));
  const related = (a, b) => a === b || a.startsWith(`${b}.`) || b.startsWith(`${a}.`);
  const property = fc.property(paths, paths, (fields, select) => {
    const kept = fields.filter((field) => select.some((path) => related(field, path)));
    expect(JSON.parse(onlySelected(JSON.stringify(fields), select))).toEqual(kept);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
