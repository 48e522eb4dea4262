import { withoutReceiverText } from "./erasure.js";
import type { AttemptError } from "./outcome.js";
import type { FailureRate, Policy } from "./policy.js";
import { requestedWaitMs } from "./retry.js";
import type { SendOutcome } from "./send-outcome.js";

// An endpoint's health: how each attempt's outcome opens or closes its circuit breaker, and when it is disabled.

/** The recent failures of one endpoint. It is stored as JSON, so the field names are part of the storage format. */
export interface Health {
  /** The endpoint's `health_epoch` that this record belongs to. Re-enabling starts a new one. */
  epoch: number;
  consecutiveFailures: number;
  failingSince: number | null;
  /** While the breaker is open: when the next probe may start. */
  probeAt: number | null;
  /** No attempt may start before this time, which comes from the receiver's last `Retry-After`. */
  notBefore: number | null;
  /** Slices of the failure-rate window, oldest first. Empty unless the policy has that rule. */
  slices: Slice[];
  /** The breaker opened or the endpoint was disabled, and nothing has succeeded since. A success is then a recovery. */
  troubled: boolean;
  /**
   * The receiver's latest failure. It is absent after a success, and after a fault on our side, since the receiver may
   * have recovered unseen.
   */
  lastError?: AttemptError;
  /** When the breaker opened or the endpoint was disabled, whichever came first. Absent while neither holds. */
  heldSince?: number;
  /** For `hold_seconds`: how long the deliveries of the latest failed probes had waited. See hold.ts. */
  probed?: [eventSeq: number, waitedMs: number][];
}

type Slice = [start: number, attempts: number, failures: number];

/** The rule of `policy.disable_after` that disabled an endpoint. A profile may rename it with `disabled_reasons`. */
export type DisableRule = "gone" | "consecutive_failures" | "failing_for_seconds" | "failure_rate";

export interface HealthUpdate {
  /** The new record. If nothing changed, this is the same object that was passed in. */
  health: Health;
  /** The rule under which the endpoint must now be disabled, if any. */
  disable: DisableRule | null;
  /** This is the first success since the breaker opened or the endpoint was disabled. */
  recovered: boolean;
}

const SLICES_PER_WINDOW = 60;

function freshHealth(epoch: number): Health {
  return {
    epoch,
    consecutiveFailures: 0,
    failingSince: null,
    probeAt: null,
    notBefore: null,
    slices: [],
    troubled: false,
  };
}

/**
 * Returns the stored record, or a fresh one if the endpoint has been re-enabled since it was written. `troubled`
 * carries over, so that the next success is still announced as a recovery.
 */
export function currentHealth(stored: Health | null, epoch: number): Health {
  if (stored?.epoch === epoch) return stored;
  return { ...freshHealth(epoch), troubled: stored?.troubled ?? false };
}

export function isBreakerOpen(policy: Policy, health: Health): boolean {
  return health.probeAt !== null && policy.breaker !== null;
}

/** Before this time, an open breaker or the receiver's `Retry-After` holds every delivery back. */
export function blockedUntil(policy: Policy, health: Health): number {
  return Math.max(isBreakerOpen(policy, health) ? (health.probeAt ?? 0) : 0, health.notBefore ?? 0);
}

/** Holds back the endpoint's attempts until `time`. It never shortens an existing wait. */
export function withNotBefore(health: Health, time: number): Health {
  return { ...health, notBefore: Math.max(health.notBefore ?? 0, time) };
}

/** After a fault on our side, only another failure of the receiver can disable the endpoint. */
export function healthAfterOwnFault(before: Health): Health {
  const { lastError, ...rest } = before;
  return lastError ? rest : before;
}

/** The health of an endpoint that is being disabled. A wait behind its open breaker goes on counting. */
export function healthWhenDisabled(policy: Policy, before: Health, now: number): Health {
  const heldSince = isBreakerOpen(policy, before) ? (before.heldSince ?? now) : now;
  return { ...before, troubled: true, heldSince };
}

/** When `failing_for_seconds` end, by the trusted time. Infinity if the rule is off or the receiver is not failing. */
export function failingEndsAt({ disable_after: rules }: Policy, { failingSince, lastError }: Health): number {
  if (rules.failing_for_seconds === null || failingSince === null || !lastError) return Infinity;
  return failingSince + Math.ceil(rules.failing_for_seconds * 1000);
}

/** The wall clock's time, with the bounds from `TrustedTime`. The three are equal unless the clock has jumped. */
export interface TimeBounds {
  now: number;
  earliest: number;
  latest: number;
}

/** Applies one attempt's outcome to an endpoint's health. */
export function healthAfterAttempt(
  policy: Policy,
  before: Health,
  outcome: SendOutcome,
  moment: TimeBounds,
): HealthUpdate {
  const { now, earliest, latest } = moment;
  const rate = policy.disable_after.failure_rate;
  const slices = rate ? countAttempt(before.slices, rate, outcome.error !== null, now) : [];
  if (!outcome.error) {
    const unchanged = !rate && before.consecutiveFailures === 0 && !before.troubled;
    const health = unchanged ? before : { ...freshHealth(before.epoch), notBefore: before.notBefore, slices };
    return { health, disable: null, recovered: before.troubled };
  }
  const consecutiveFailures = before.consecutiveFailures + 1;
  const { breaker } = policy;
  const open = breaker !== null && consecutiveFailures >= breaker.failures;
  const waitMs = requestedWaitMs(policy, outcome);
  const health: Health = {
    epoch: before.epoch,
    consecutiveFailures,
    failingSince: Math.min(before.failingSince ?? latest, latest),
    probeAt: open ? now + Math.ceil(breaker.cooldown_seconds * 1000) : null,
    notBefore: waitMs ? Math.max(before.notBefore ?? 0, now + waitMs) : before.notBefore,
    slices,
    troubled: before.troubled || open,
    lastError: withoutReceiverText(outcome.error),
    ...(open && { heldSince: before.heldSince ?? now, probed: before.probed }),
  };
  const disable = triggeredRule(policy, health, outcome, earliest);
  return { health: disable ? healthWhenDisabled(policy, health, now) : health, disable, recovered: false };
}

/** Adds an attempt to the sliding window, and drops the slices that lie outside it. */
function countAttempt(slices: Slice[], rate: FailureRate, failed: boolean, now: number): Slice[] {
  const windowMs = rate.window_seconds * 1000;
  const kept = slices.filter(([start]) => start > now - windowMs && start < now + windowMs);
  const last = kept.at(-1);
  if (!last || now - last[0] >= windowMs / SLICES_PER_WINDOW) return [...kept, [now, 1, Number(failed)]];
  return kept.with(-1, [last[0], last[1] + 1, last[2] + Number(failed)]);
}

function triggeredRule(policy: Policy, health: Health, outcome: SendOutcome, now: number): DisableRule | null {
  const { gone, consecutive_failures: maxFailures, failure_rate: rate } = policy.disable_after;
  if (gone && outcome.kind === "gone") return "gone";
  if (maxFailures !== null && health.consecutiveFailures >= maxFailures) return "consecutive_failures";
  if (now >= failingEndsAt(policy, health)) return "failing_for_seconds";
  if (!rate) return null;
  const attempts = health.slices.reduce((sum, slice) => sum + slice[1], 0);
  const failures = health.slices.reduce((sum, slice) => sum + slice[2], 0);
  return attempts >= rate.min_attempts && failures / attempts > rate.ratio ? "failure_rate" : null;
}
