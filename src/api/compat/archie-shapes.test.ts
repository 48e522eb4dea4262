import fc from "fast-check";
import { expect, test } from "vitest";
import { subscribes } from "../../domain/names.js";
import { watchedBy } from "./archie-shapes.js";

test("a webhook shows the operations that its subscriptions take in, for any table that they name", () => {
  const tables = ["a", "b", "a.b", "a:b", "a:b:c", "a.b:c"];
  const subscription = fc.oneof(
    fc.constantFrom("*", "insert", "a:*", "b:*", "a:b:*", "a.b:*"),
    fc
      .tuple(fc.constantFrom(...tables), fc.constantFrom("insert", "update", "delete", "paid", "*"))
      .map((parts) => parts.join(".")),
  );
  const property = fc.property(fc.array(subscription, { minLength: 1, maxLength: 3 }), (events) => {
    const named = events.map((each) => (each.includes(".") ? each.slice(0, each.lastIndexOf(".")) : "*"));
    const expected = ["INSERT", "UPDATE", "DELETE"].filter((operation) =>
      named.some((table) => subscribes(events, `${table}.${operation.toLowerCase()}`)),
    );
    expect(watchedBy({ events }).events).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
