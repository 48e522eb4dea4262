import { withoutReceiverText } from "../domain/erasure.js";
import {
  type DisableRule,
  type Health,
  healthAfterAttempt,
  healthAfterOwnFault,
  healthWhenDisabled,
  isBreakerOpen,
  type TimeBounds,
  withNotBefore,
} from "../domain/health.js";
import { withFailedProbe } from "../domain/hold.js";
import { deliveryId } from "../domain/ids.js";
import { SYSTEM_TENANT } from "../domain/names.js";
import type { Notice } from "../domain/notice.js";
import { INTERNAL_ERROR_RETRY_MS, nextStep, type Step } from "../domain/retry.js";
import { isOwnFault, type SendOutcome } from "../domain/send-outcome.js";
import type { FinishedAttempt, LaneChange } from "../store/batch.js";
import type { Job, Jobs } from "./job.js";
import type { LoadedEndpoint } from "./loaded-endpoint.js";

/** One request. However many deliveries it carries, it counts once for health, rate and concurrency. */
export interface Attempt {
  /** As it was when the attempt started. */
  endpoint: LoadedEndpoint;
  jobs: Jobs;
  test: boolean;
  startedAt: number;
  /** The rate limit's next start before and after this attempt, so that it can be restored if nothing is sent. */
  rateBefore: number;
  rateAfter: number;
}

export interface EndedAttempt {
  attempt: Attempt;
  outcome: SendOutcome;
  /** By the monotonic clock, since the wall clock can be set while an attempt runs. */
  durationMs: number;
}

/** An endpoint's new health, and possibly the decision to disable the endpoint. */
export interface HealthChange {
  health: Health;
  disable: LaneChange["disable"];
}

/** What an attempt changes. */
export interface AttemptResult {
  /** One for each delivery that the request carried. */
  deliveries: FinishedAttempt[];
  /** The endpoint's new health, or null if that is unchanged. */
  health: Health | null;
  disable: LaneChange["disable"];
}

/** The lane as it is when the attempt has ended. */
export interface LaneView {
  readonly key: number;
  readonly endpoint: LoadedEndpoint | null;
  readonly health: Health;
  readonly disabled: boolean;
}

export interface Circumstances extends TimeBounds {
  /**
   * A failure on our side spends no step of the retry schedule if the event was created after this time. For an older
   * event it does, so that no delivery is retried for ever.
   */
  freeRetriesSince: number;
  random(): number;
}

/** The largest value that the database's column holds. */
const MAX_DURATION_MS = 2 ** 31 - 1;
/** If the wall clock has moved on by this much more than an attempt took, it is taken to have stepped. */
const MAX_UNEXPLAINED_MS = 60_000;

/** Whether nothing reached the receiver, for a reason on our side. A test is still answered: someone waits for it. */
export function wasNotSent({ attempt, outcome }: EndedAttempt): boolean {
  return outcome.kind === "aborted" || (outcome.kind === "sender_overloaded" && !attempt.test);
}

/** Whether the attempt went to a URL that the endpoint no longer has. */
export function wentToOldUrl(attempt: Attempt, endpointNow: LoadedEndpoint | null): boolean {
  return endpointNow !== null && endpointNow.url !== attempt.endpoint.url;
}

type NoticeDetails<N> = N extends Notice ? Omit<N, "tenant" | "tenantKey" | "endpointId" | "url" | "at"> : never;

/** The system tenant gets no notices. Notices are delivered as its events, so one failure would breed more. */
function notice(endpoint: LoadedEndpoint, at: number, details: NoticeDetails<Notice>): string | null {
  const { tenant, tenantKey, id, url } = endpoint;
  if (tenant.id === SYSTEM_TENANT) return null;
  return JSON.stringify({ ...details, tenant: tenant.id, tenantKey, endpointId: id, url, at } satisfies Notice);
}

function countsTowardHealth(lane: LaneView, { attempt, outcome }: EndedAttempt): boolean {
  if (attempt.endpoint.healthEpoch !== lane.health.epoch || lane.disabled) return false;
  if (wentToOldUrl(attempt, lane.endpoint) || isOwnFault(outcome.kind)) return false;
  return !attempt.test || attempt.endpoint.profile.test.countsTowardHealth;
}

/** The wait before a retry that does not count against the schedule, or null if this failure earns none. */
function freeRetryMs(lane: LaneView, { attempt, outcome }: EndedAttempt, job: Job, since: number): number | null {
  if (!outcome.error || attempt.test) return null;
  if (wentToOldUrl(attempt, lane.endpoint)) return 0;
  return isOwnFault(outcome.kind) && job.stored.createdAt > since ? INTERNAL_ERROR_RETRY_MS : null;
}

/**
 * An attempt is logged with the time that it was signed with, from which its request can be rebuilt.
 *
 * If the clock stepped forward during an attempt, its start is dated by the new time, as its retry is. Should that time
 * prove wrong, the attempt's date is how clock-steps.ts finds the retry and corrects it.
 */
function loggedStart({ attempt, outcome, durationMs }: EndedAttempt, now: number): number {
  const startedAt = outcome.signed?.at ?? attempt.startedAt;
  const byNewTime = Math.round(now - durationMs);
  return byNewTime - startedAt > MAX_UNEXPLAINED_MS ? byNewTime : startedAt;
}

function finishDelivery(lane: LaneView, ended: EndedAttempt, job: Job, circumstances: Circumstances): FinishedAttempt {
  const { attempt, outcome } = ended;
  const { now, freeRetriesSince, random } = circumstances;
  const { policy } = lane.endpoint ?? attempt.endpoint;
  const { seq: eventSeq, createdAt, event } = job.stored;
  const freeMs = freeRetryMs(lane, ended, job, freeRetriesSince);
  const step: Step =
    freeMs === null
      ? nextStep(policy, attempt.test ? Infinity : job.step, outcome, random)
      : { kind: "retry", waitMs: freeMs };
  const deadNotice =
    step.kind === "dead" && !attempt.test
      ? notice(attempt.endpoint, now, {
          type: "delivery.dead",
          deliveryId: deliveryId({ eventSeq, endpointKey: lane.key, createdAt }),
          eventId: event.id,
          eventType: event.type,
          error: outcome.error && withoutReceiverText(outcome.error),
        })
      : null;
  return {
    endpointKey: lane.key,
    eventSeq,
    createdAt,
    number: job.attemptCount + 1,
    step: job.step,
    nextStep: freeMs === null ? job.step + 1 : job.step,
    dueAt: job.dueAt,
    startedAt: loggedStart(ended, now),
    durationMs: Math.min(Math.max(0, Math.round(ended.durationMs)), MAX_DURATION_MS),
    outcome,
    requestHash: outcome.signed?.hash,
    retryAt: step.kind === "retry" ? now + step.waitMs : null,
    notice: deadNotice,
    failedUrl: outcome.error && freeMs === null && !attempt.test ? attempt.endpoint.url : undefined,
  };
}

function disabling(endpoint: LoadedEndpoint, health: Health, rule: DisableRule, at: number): HealthChange {
  const reason = endpoint.profile.disabledReason(rule);
  const holdSeconds = endpoint.policy.hold_seconds ?? undefined;
  const details = { type: "endpoint.disabled", rule, reason, error: health.lastError ?? null, holdSeconds } as const;
  return { health, disable: { reason, epoch: health.epoch, at, notice: notice(endpoint, at, details) } };
}

/** Decides what follows when an endpoint's `failing_for_seconds` end between two attempts. It changes nothing. */
export function concludeFailingPeriod(endpoint: LoadedEndpoint, health: Health, now: number): HealthChange {
  return disabling(endpoint, healthWhenDisabled(endpoint.policy, health, now), "failing_for_seconds", now);
}

/** Decides all that follows from an outcome: retries, health, disabling and notices. It changes nothing. */
export function conclude(lane: LaneView, ended: EndedAttempt, circumstances: Circumstances): AttemptResult {
  const { attempt, outcome } = ended;
  const { now, freeRetriesSince } = circumstances;
  const deliveries = attempt.jobs.map((job) => finishDelivery(lane, ended, job, circumstances));

  // An outage on our side would stop the lane's other deliveries too, so they all wait for the next try.
  const laneWaitMs = outcome.kind === "sender_outage" ? freeRetryMs(lane, ended, attempt.jobs[0], freeRetriesSince) : 0;
  if (!countsTowardHealth(lane, ended)) {
    let health = isOwnFault(outcome.kind) && !attempt.test ? healthAfterOwnFault(lane.health) : lane.health;
    if (laneWaitMs) health = withNotBefore(health, now + laneWaitMs);
    return { deliveries, health: health === lane.health ? null : health, disable: null };
  }

  const endpoint = lane.endpoint ?? attempt.endpoint;
  const { policy } = endpoint;
  const update = healthAfterAttempt(policy, lane.health, outcome, circumstances);
  let { health } = update;
  if (policy.hold_seconds !== null && outcome.error && !attempt.test && isBreakerOpen(policy, lane.health)) {
    const probed = attempt.jobs.map(({ stored, dueAt, step }) => ({ eventSeq: stored.seq, dueAt, step }));
    health = withFailedProbe(health, probed, Math.min(attempt.startedAt, circumstances.earliest));
  }
  const [first] = deliveries;
  if (update.recovered && first) first.notice = notice(attempt.endpoint, now, { type: "endpoint.recovered" });
  if (update.disable) return { deliveries, ...disabling(endpoint, health, update.disable, now) };
  return { deliveries, health: health === lane.health ? null : health, disable: null };
}
