import type { Outcome } from "./outcome.js";
import type { Policy } from "./policy.js";

/** The wait after a failure inside Hookwright rather than at the receiver. It uses up no retry of the schedule. */
export const INTERNAL_ERROR_RETRY_MS = 30_000;

export type Step = { kind: "delivered" } | { kind: "dead" } | { kind: "retry"; waitMs: number };

/**
 * Decides what happens to a delivery after an attempt. `earlierAttempts` counts the attempts before this one, since the
 * delivery was created or last replayed. `Retry-After` can lengthen the schedule's wait, but never shorten it.
 */
export function nextStep(policy: Policy, earlierAttempts: number, outcome: Outcome, random: () => number): Step {
  if (!outcome.error) return { kind: "delivered" };
  const seconds = policy.retry_schedule[earlierAttempts];
  if (seconds === undefined) return { kind: "dead" };
  const jittered = seconds * 1000 * (1 + policy.jitter * (2 * random() - 1));
  return { kind: "retry", waitMs: Math.round(Math.max(jittered, requestedWaitMs(policy, outcome))) };
}

/** The wait that the receiver asked for with `Retry-After`, or 0 if it asked for none or the policy ignores the header. */
export function requestedWaitMs(policy: Policy, outcome: Outcome): number {
  return policy.retry_after ? (outcome.retryAfterMs ?? 0) : 0;
}

/** When the remaining attempts would start if each failed at once, before jitter. The first is `dueAt`. */
export function upcomingAttempts(policy: Policy, earlierAttempts: number, dueAt: number): number[] {
  const times = [dueAt];
  let at = dueAt;
  for (const seconds of policy.retry_schedule.slice(earlierAttempts)) {
    at += Math.round(seconds * 1000);
    times.push(at);
  }
  return times;
}
