import { judgeAttempt, restUntil, type Verdict } from "../domain/health.js";
import { deliveryId } from "../domain/ids.js";
import { SYSTEM_TENANT } from "../domain/names.js";
import type { Notice } from "../domain/notice.js";
import type { Outcome } from "../domain/outcome.js";
import { nextStep, type Step } from "../domain/retry.js";
import type { FinishedAttempt, LaneChange } from "../store/batch.js";
import type { Destination } from "./destination.js";
import type { Job } from "./job.js";
import type { Lane } from "./lane.js";

/** An attempt that has ended and waits for a commit. */
export interface Conclusion {
  lane: Lane;
  attempt: FinishedAttempt;
  /** The lane's health after it, where that changed. */
  health: Verdict["health"] | null;
  disable: LaneChange["disable"];
}

export interface Ended {
  lane: Lane;
  job: Job;
  /** As it was when the attempt started. */
  destination: Destination;
  startedAt: number;
  outcome: Outcome;
}

/** Our own failures say nothing about the receiver. */
const OUR_FAULTS = new Set(["proxy_failed", "sender_error"]);
/** While the outbound proxy is down, a lane tries again this often, and its deliveries keep their schedule. */
const PROXY_RETRY_MS = 30_000;
const LONGEST_DURATION_MS = 2 ** 31 - 1;

type Particulars<N> = N extends Notice ? Omit<N, "tenant" | "tenantKey" | "endpointId" | "url" | "at"> : never;

/** Hookwright's own events cause no notices, so they cannot feed on themselves. */
function notice(
  { tenant, tenantKey, id, url }: Destination,
  at: number,
  particulars: Particulars<Notice>,
): string | null {
  if (tenant.id === SYSTEM_TENANT) return null;
  return JSON.stringify({ ...particulars, tenant: tenant.id, tenantKey, endpointId: id, url, at } satisfies Notice);
}

function bearsOnHealth({ lane, job, destination, outcome }: Ended): boolean {
  if (destination.healthEpoch !== lane.health.epoch || lane.disabledIn === lane.health.epoch) return false;
  if (outcome.error && OUR_FAULTS.has(outcome.error.code)) return false;
  return !job.parcel.event.test || destination.profile.test.countsTowardHealth;
}

function attemptNotice(
  { lane, job, destination, outcome }: Ended,
  step: Step,
  recovered: boolean,
  now: number,
): string | null {
  if (recovered) return notice(destination, now, { type: "endpoint.recovered" });
  const { seq, createdAt, event } = job.parcel;
  if (step.kind !== "dead" || event.test) return null;
  return notice(destination, now, {
    type: "delivery.dead",
    deliveryId: deliveryId({ eventSeq: seq, endpointKey: lane.key, createdAt }),
    eventId: event.id,
    eventType: event.type,
    error: outcome.error,
  });
}

/** All that follows from an outcome. It changes nothing. */
export function conclude(ended: Ended, now: number, random: () => number): Conclusion {
  const { lane, job, destination, startedAt, outcome } = ended;
  const { policy, profile } = lane.destination ?? destination;
  const { seq, createdAt, event } = job.parcel;
  const unsent = outcome.error?.code === "proxy_failed" && !event.test;
  const step: Step = unsent
    ? { kind: "retry", waitMs: PROXY_RETRY_MS }
    : nextStep(policy, event.test ? Infinity : job.step, outcome, random);
  const verdict = bearsOnHealth(ended) ? judgeAttempt(policy, lane.health, outcome, now) : null;
  const health = unsent ? restUntil(lane.health, now + PROXY_RETRY_MS) : (verdict?.health ?? lane.health);
  let disable: Conclusion["disable"] = null;
  if (verdict?.disable) {
    const reason = profile.disabledReason(verdict.disable);
    const particulars = { type: "endpoint.disabled", rule: verdict.disable, reason, error: outcome.error } as const;
    disable = { reason, epoch: lane.health.epoch, at: now, notice: notice(destination, now, particulars) };
  }
  return {
    lane,
    health: health === lane.health ? null : health,
    disable,
    attempt: {
      endpointKey: lane.key,
      eventSeq: seq,
      createdAt,
      number: job.attemptCount + 1,
      step: job.step,
      nextStep: unsent ? job.step : job.step + 1,
      startedAt,
      // The wall clock can be set while an attempt runs.
      durationMs: Math.min(Math.max(0, now - startedAt), LONGEST_DURATION_MS),
      outcome,
      retryAt: step.kind === "retry" ? now + step.waitMs : null,
      notice: attemptNotice(ended, step, verdict?.recovered ?? false, now),
    },
  };
}
