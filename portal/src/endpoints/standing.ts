import type { Endpoint } from "../../../src/sdk/client/index.js";
import { counted, span } from "../text/format.js";
import type { Tone } from "../ui/badge.js";

/** Status and health as one word. */
export function standingOf({ status, health }: Endpoint): [label: string, tone: Tone] {
  if (status === "revoked") return ["Revoked", "neutral"];
  if (status === "disabled") return ["Disabled", "bad"];
  if (status === "paused") return ["Paused", "info"];
  return health.state === "healthy" ? ["Active", "good"] : ["Failing", "warn"];
}

export function nameOf(endpoint: Endpoint): string {
  return endpoint.description?.trim() || endpoint.url;
}

export function waitingText({ backlog, backlog_capped }: Endpoint): string {
  return backlog === 0
    ? "Nothing is waiting"
    : `${counted(backlog, "delivery is", "deliveries are", backlog_capped)} waiting`;
}

/** A profile may give a rule a name of its own, which is then shown as it is. */
export function disabledText({ disabled_reason: reason, policy }: Endpoint): string {
  const { consecutive_failures: most, failing_for_seconds: longest } = policy.disable_after;
  if (reason === "gone") return "It answered 410 Gone, which asks the sender to stop.";
  if (reason === "consecutive_failures") return `${most ?? "Too many"} attempts in a row failed.`;
  if (reason === "failing_for_seconds") return `Every attempt failed for ${longest ? span(longest) : "too long"}.`;
  if (reason === "failure_rate") return "Too many of its recent attempts failed.";
  return `Its attempts kept failing (${reason}).`;
}
