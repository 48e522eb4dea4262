import type { Endpoint, EndpointStats } from "../../../src/sdk/client/index.js";
import { formatDuration, pluralize } from "../text/format.js";
import type { Tone } from "../ui/badge.js";

/** Combines an endpoint's status and health into one label: an active endpoint that is not healthy is "Failing". */
export function statusLabel({ status, health }: Endpoint): [label: string, tone: Tone] {
  if (status === "revoked") return ["Revoked", "neutral"];
  if (status === "disabled") return ["Disabled", "bad"];
  if (status === "paused") return ["Paused", "info"];
  return health.state === "healthy" ? ["Active", "good"] : ["Failing", "warn"];
}

/** The name of the action that makes a paused or disabled endpoint active. */
export function activateLabel({ status }: Endpoint): string {
  return status === "paused" ? "Resume" : "Re-enable";
}

export function endpointName(endpoint: Endpoint): string {
  return endpoint.description?.trim() || endpoint.url;
}

/** How many deliveries wait and how many are dead. Until the statistics have loaded, only the first is known. */
export function undeliveredText(endpoint: Endpoint, stats?: EndpointStats): string {
  const { backlog, backlog_capped } = stats ?? endpoint;
  const { dead = 0, dead_capped } = stats?.undelivered ?? {};
  const deliveries = (count: number, capped?: boolean): string =>
    pluralize(count, "delivery is", "deliveries are", capped);
  if (backlog === 0) return dead === 0 ? "Nothing is waiting" : `${deliveries(dead, dead_capped)} dead`;
  const waiting = `${deliveries(backlog, backlog_capped)} waiting`;
  return dead === 0 ? waiting : `${waiting}, and ${pluralize(dead, "is", "are", dead_capped)} dead`;
}

/** What becomes of new events while the endpoint is disabled or its breaker is open, if its policy limits their wait. */
export function holdText({ policy: { hold_seconds } }: Endpoint): string | null {
  if (hold_seconds === null) return null;
  return hold_seconds === 0
    ? "New deliveries do not wait. They are dead at once, and can be replayed."
    : `A delivery waits for ${formatDuration(hold_seconds)} at most. It is then dead, and can be replayed.`;
}

/** Why a pending delivery may not be attempted on schedule, or null if nothing delays it. */
export function delayReason(endpoint: Endpoint): string | null {
  const { status, health } = endpoint;
  const limited = status === "disabled" || (status === "active" && health.next_probe_at);
  const limit = (limited && holdText(endpoint)) || "";
  if (status === "paused" || status === "disabled")
    return `It waits while the endpoint is ${status}, and spends no attempts. ${limit}`;
  return health.next_probe_at || health.retry_after
    ? `It waits, because the endpoint is being given time to recover. ${limit}`
    : null;
}

/** Why the endpoint was disabled. A profile may have its own name for a reason, which is then shown untranslated. */
export function disabledText({ disabled_reason: reason, policy }: Endpoint): string {
  const { consecutive_failures: maxFailures, failing_for_seconds: maxSeconds } = policy.disable_after;
  if (reason === "gone") return "It answered 410 Gone, which asks the sender to stop.";
  if (reason === "consecutive_failures") return `${maxFailures ?? "Too many"} attempts in a row failed.`;
  if (reason === "failing_for_seconds")
    return `Every attempt failed for ${maxSeconds ? formatDuration(maxSeconds) : "too long"}.`;
  if (reason === "failure_rate") return "Too many of its recent attempts failed.";
  return `Its attempts kept failing (${reason}).`;
}
