import Type from "typebox";
import { PolicyPatch } from "../domain/policy.js";
import { nullable, output } from "./common.js";

export const PolicyInput = Type.Object(PolicyPatch.properties, {
  title: "PolicyPatch",
  description:
    "This endpoint's overrides of its profile's policy. Give only the fields to change; null turns a feature off. A portal token can set `rate_per_second` and `ordered`, and lower `max_concurrency`.",
  additionalProperties: false,
});

export const EffectivePolicy = output("Policy", "How deliveries are paced and retried. Durations are seconds.", {
  retry_schedule: Type.Unsafe<readonly number[]>(
    Type.Array(Type.Number(), { description: "The waits between attempts." }),
  ),
  jitter: Type.Number(),
  timeout_seconds: Type.Number(),
  breaker: nullable(Type.Object({ failures: Type.Integer(), cooldown_seconds: Type.Number() })),
  disable_after: Type.Object({
    consecutive_failures: nullable(Type.Integer()),
    failing_for_seconds: nullable(Type.Number()),
    gone: Type.Boolean(),
    failure_rate: nullable(
      Type.Object({ ratio: Type.Number(), window_seconds: Type.Number(), min_attempts: Type.Integer() }),
    ),
  }),
  hold_seconds: nullable(Type.Number()),
  retry_after: Type.Boolean(),
  max_concurrency: Type.Integer(),
  rate_per_second: nullable(Type.Number()),
  ordered: Type.Boolean(),
});
