import type { Outcome } from "./outcome.js";
import type { Policy } from "./policy.js";

/** After a failure on our own side, the delivery is tried again this much later, and keeps its place in the schedule. */
export const OWN_FAULT_RETRY_MS = 30_000;

export type Step = { kind: "delivered" } | { kind: "dead" } | { kind: "retry"; waitMs: number };

/**
 * What follows an attempt, given how many came before it in this run of the schedule.
 * The receiver may ask for a longer wait than the schedule's, but not for a shorter one.
 */
export function nextStep(policy: Policy, earlier: number, outcome: Outcome, random: () => number): Step {
  if (!outcome.error) return { kind: "delivered" };
  const seconds = policy.retry_schedule[earlier];
  if (seconds === undefined) return { kind: "dead" };
  const jittered = seconds * 1000 * (1 + policy.jitter * (2 * random() - 1));
  return { kind: "retry", waitMs: Math.round(Math.max(jittered, outcome.retryAfterMs ?? 0)) };
}

/** When the remaining attempts would start if each failed at once, before jitter. The first is `dueAt`. */
export function upcomingAttempts(policy: Policy, earlier: number, dueAt: number): number[] {
  const times = [dueAt];
  let at = dueAt;
  for (const seconds of policy.retry_schedule.slice(earlier)) {
    at += Math.round(seconds * 1000);
    times.push(at);
  }
  return times;
}
