import fc from "fast-check";
import { expect, test } from "vitest";
import { applyPolicy, combinePatches, DEFAULT_POLICY } from "./policy.js";

test("a patch changes only what it names, and null turns a rule off", () => {
  const patch = { breaker: { failures: 3 }, disable_after: { gone: null }, retry_schedule: null, jitter: null };
  expect(applyPolicy(DEFAULT_POLICY, patch)).toEqual({
    ...DEFAULT_POLICY,
    retry_schedule: [],
    jitter: 0,
    breaker: { failures: 3, cooldown_seconds: 30 },
    disable_after: { ...DEFAULT_POLICY.disable_after, gone: false },
  });
});

test("a combined patch has the effect of its parts in turn", () => {
  const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
  const orOff = (value) => fc.option(value, { freq: 3 });
  const count = fc.integer({ min: 1, max: 9 });
  const patch = some({
    retry_schedule: orOff(fc.array(count)),
    breaker: orOff(some({ failures: count, cooldown_seconds: count })),
    disable_after: orOff(
      some({
        gone: orOff(fc.boolean()),
        consecutive_failures: orOff(count),
        failure_rate: orOff(some({ window_seconds: count, min_attempts: count })),
      }),
    ),
  });
  fc.assert(
    fc.property(patch, fc.array(patch, { maxLength: 4 }), (ofProfile, changes) => {
      const base = applyPolicy(DEFAULT_POLICY, ofProfile);
      expect(applyPolicy(base, changes.reduce(combinePatches, {}))).toEqual(changes.reduce(applyPolicy, base));
    }),
    { seed: 1, numRuns: 2000 },
  );
});
