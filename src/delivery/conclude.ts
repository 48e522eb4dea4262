import { judgeAttempt, type Moment, restUntil, type Verdict } from "../domain/health.js";
import { deliveryId } from "../domain/ids.js";
import { SYSTEM_TENANT } from "../domain/names.js";
import type { Notice } from "../domain/notice.js";
import type { Outcome } from "../domain/outcome.js";
import { nextStep, OWN_FAULT_RETRY_MS, type Step } from "../domain/retry.js";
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
  /** By elapsed time, since the wall clock can be set while an attempt runs. */
  durationMs: number;
  outcome: Outcome;
}

/** Outages on our side that stop every request to an endpoint, so its whole lane waits for the next try. */
const OUR_OUTAGES = new Set(["proxy_failed", "dns_unreachable"]);
/** Our own failures say nothing about the receiver. */
const OUR_FAULTS = new Set([...OUR_OUTAGES, "sender_error", "sender_overloaded"]);
const MAX_DURATION_MS = 2 ** 31 - 1;

export interface Circumstances extends Moment {
  /** Our own faults cost an event that is older than this its schedule after all, so that its retries end. */
  patientSince: number;
  random(): number;
}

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

/** Whether the attempt went to a URL that the endpoint no longer has. */
export function wentToOldUrl({ lane, destination }: Ended): boolean {
  return lane.destination !== null && lane.destination.url !== destination.url;
}

function bearsOnHealth(ended: Ended): boolean {
  const { lane, job, destination, outcome } = ended;
  if (destination.healthEpoch !== lane.health.epoch || lane.disabledIn === lane.health.epoch) return false;
  if (wentToOldUrl(ended) || (outcome.error && OUR_FAULTS.has(outcome.error.code))) return false;
  return !job.parcel.event.test || destination.profile.test.countsTowardHealth;
}

/** The wait after a failure that is not the delivery's to pay for, or null. */
function freeRetryMs(ended: Ended, patientSince: number): number | null {
  const { job, outcome } = ended;
  if (!outcome.error || job.parcel.event.test) return null;
  if (wentToOldUrl(ended)) return 0;
  return OUR_FAULTS.has(outcome.error.code) && job.parcel.createdAt > patientSince ? OWN_FAULT_RETRY_MS : null;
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
export function conclude(ended: Ended, circumstances: Circumstances): Conclusion {
  const { lane, job, destination, startedAt, outcome } = ended;
  const { now, patientSince, random } = circumstances;
  const { policy, profile } = lane.destination ?? destination;
  const { seq, createdAt, event } = job.parcel;
  const freeMs = freeRetryMs(ended, patientSince);
  const step: Step =
    freeMs === null
      ? nextStep(policy, event.test ? Infinity : job.step, outcome, random)
      : { kind: "retry", waitMs: freeMs };
  const verdict = bearsOnHealth(ended) ? judgeAttempt(policy, lane.health, outcome, circumstances) : null;
  const outage = freeMs !== null && freeMs > 0 && OUR_OUTAGES.has(outcome.error?.code ?? "");
  const health = outage ? restUntil(lane.health, now + freeMs) : (verdict?.health ?? lane.health);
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
      nextStep: freeMs === null ? job.step + 1 : job.step,
      startedAt,
      durationMs: Math.min(Math.max(0, Math.round(ended.durationMs)), MAX_DURATION_MS),
      outcome,
      retryAt: step.kind === "retry" ? now + step.waitMs : null,
      notice: attemptNotice(ended, step, verdict?.recovered ?? false, now),
      failedUrl: outcome.error && freeMs === null && !event.test ? destination.url : undefined,
    },
  };
}
