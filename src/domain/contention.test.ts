import { expect, test } from "vitest";
import { Contention } from "./contention.js";

/** Notes each tenant at its rate a second, from `from` for three seconds. */
function run(contention, rates, from = 0) {
  for (let now = from; now <= from + 3000; now += 10) {
    for (const [tenant, perSecond] of Object.entries(rates)) contention.note(tenant, now, perSecond / 100);
  }
  return contention;
}

const stateOf = (contention, now) => [contention.isShared(now), contention.isSharedWithQuietTenant(now)];

test.each([
  [{ a: 10 }, [false, false]],
  [{ a: 5000 }, [false, false]],
  [{ a: 5000, b: 900 }, [true, true]],
  [{ a: 5000, b: 1100 }, [true, false]],
  [{ a: 5000, b: 5000, c: 1 }, [true, true]],
])("tenants at %j a second are shared, and shared with a quiet tenant: %j", (rates, expected) => {
  expect(stateOf(run(new Contention(5000), rates), 3000)).toEqual(expected);
});

test("a busy tenant is quiet again from its first use after a pause", () => {
  const contention = run(run(new Contention(30_000), { a: 5000, b: 5000 }), { a: 5000 }, 3000);
  expect(stateOf(contention, 6000)).toEqual([true, false]);
  contention.note("b", 6000);
  expect(stateOf(contention, 6000)).toEqual([true, true]);
});

test("a quiet tenant is forgotten after the window", () => {
  const contention = run(new Contention(2000), { a: 5000, b: 5000, c: 1 });
  run(contention, { a: 5000, b: 5000 }, 3000);
  expect([stateOf(contention, 6000), stateOf(contention, 9000)]).toEqual([
    [true, false],
    [false, false],
  ]);
});
