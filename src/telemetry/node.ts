import { PACKAGE } from "../config/package.js";
import { type Outcome, TIMEOUT_CODES } from "../domain/outcome.js";
import { overloads } from "../egress/shortage.js";
import type { Context } from "../runtime/context.js";
import { failedCommits } from "../runtime/failed-commits.js";
import { expiredCount } from "../upkeep/expired.js";
import { by, DurationHistogram, type Family, family } from "./family.js";

const RESULTS = { success: 0, http_3xx: 0, http_4xx: 0, http_5xx: 0, timeout: 0, no_answer: 0 };

export function resultOf({ error, httpStatus }: Pick<Outcome, "error" | "httpStatus">): keyof typeof RESULTS {
  if (!error) return "success";
  if (httpStatus === null) return TIMEOUT_CODES.has(error.code) ? "timeout" : "no_answer";
  if (httpStatus < 400) return "http_3xx";
  return httpStatus < 500 ? "http_4xx" : "http_5xx";
}

/**
 * Starts counting the events and attempts that this node commits. Returns a function that reads the node's metrics,
 * without using the database.
 */
export function watchNode(
  context: Pick<Context, "onCommit" | "activity" | "settings" | "store" | "clock">,
): () => Family[] {
  const attempts = { ...RESULTS };
  /**
   * Attempts that failed through the sender's fault. Most of these use up no retry, so the affected deliveries never
   * show as overdue and need a metric of their own.
   */
  const faults: Record<string, number> = { proxy_failed: 0, dns_unreachable: 0, sender_error: 0 };
  const overloadsAtStart = overloads.count;
  const finished = { delivered: 0, dead: 0 };
  const attemptTime = new DurationHistogram([10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000]);
  const firstWait = new DurationHistogram([5, 10, 25, 100, 250, 1000, 5000, 30_000, 300_000, 3_600_000]);
  const commitTime = new DurationHistogram([1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 5000]);
  let events = 0;
  let deliveries = 0;

  context.onCommit((batch, result, durationMs) => {
    commitTime.observe(durationMs);
    for (let index = 0; index < batch.events.length; index++) {
      if (typeof result.events[index] !== "number") continue;
      events++;
      deliveries += batch.events[index]?.endpointKeys.length ?? 0;
    }
    if (result.fenced) return;
    for (const { outcome, number, retryAt, dueAt, startedAt, durationMs: ms } of batch.attempts) {
      attempts[resultOf(outcome)]++;
      if (outcome.error && outcome.error.code in faults) (faults[outcome.error.code] as number)++;
      attemptTime.observe(ms);
      if (number === 1) firstWait.observe(Math.max(0, startedAt - dueAt));
      if (retryAt === null) finished[outcome.error ? "dead" : "delivered"]++;
    }
  });

  return () => {
    const { lanes = 0, attemptsInFlight = 0, bufferedBytes = 0 } = context.activity() ?? {};
    const about = [{ labels: { version: PACKAGE.version, role: context.settings.role }, value: 1 }];
    const allFaults = by("code", { ...faults, sender_overloaded: overloads.count - overloadsAtStart });
    return [
      family("gauge", "info", "This node's version and role.", about),
      family("gauge", "clock_seconds", "This node's clock, since the Unix epoch.", context.clock.now() / 1000),
      family("counter", "events_total", "Events stored.", events),
      family("counter", "deliveries_created_total", "Deliveries that those events made.", deliveries),
      family(
        "counter",
        "deliveries_finished_total",
        "Deliveries that were delivered or became dead.",
        by("status", { ...finished, dead: finished.dead + expiredCount(context.store) }),
      ),
      family("counter", "attempts_total", "Attempts recorded.", by("result", attempts)),
      family("counter", "sender_faults_total", "Requests that failed through no fault of the receiver.", allFaults),
      attemptTime.family("attempt_duration_seconds", "How long attempts took."),
      firstWait.family("first_attempt_delay_seconds", "From when a delivery became due to its first attempt."),
      family("counter", "commit_failures_total", "Commits that failed.", failedCommits(context.store)),
      commitTime.family("commit_duration_seconds", "How long synced commits of events and attempts took."),
      family("gauge", "attempts_in_flight", "Attempts that are waiting for an answer.", attemptsInFlight),
      family("gauge", "lanes", "Endpoints that this node is sending for.", lanes),
      family("gauge", "delivery_buffer_bytes", "Payload bytes held in memory for sending.", bufferedBytes),
    ];
  };
}
