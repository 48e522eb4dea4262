import type { Outcome } from "./outcome.js";
import type { FailureRate, Policy } from "./policy.js";

/** An endpoint's recent record. Stored as JSON, so its names are part of the storage format. */
export interface Health {
  /** The endpoint's `health_epoch` that this record belongs to. Re-enabling starts a new one. */
  epoch: number;
  consecutiveFailures: number;
  failingSince: number | null;
  /** While the breaker is open: when the next probe may start. */
  probeAt: number | null;
  /** The end of the receiver's last `Retry-After`. */
  notBefore: number | null;
  /** Slices of the failure-rate window, oldest first. Empty unless the policy has that rule. */
  slices: Slice[];
  /** The breaker opened or the endpoint was disabled, and nothing has succeeded since. */
  troubled: boolean;
}

type Slice = [start: number, attempts: number, failures: number];

/** Profiles may show one under another name. */
export type DisableRule = "gone" | "consecutive_failures" | "failing_for_seconds" | "failure_rate";

export interface Verdict {
  /** The very object that was passed in, where nothing changed. */
  health: Health;
  disable: DisableRule | null;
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

/** A record from an earlier epoch is void, but for the memory that a recovery is still to be announced. */
export function currentHealth(stored: Health | null, epoch: number): Health {
  if (stored?.epoch === epoch) return stored;
  return { ...freshHealth(epoch), troubled: stored?.troubled ?? false };
}

export function restUntil(health: Health, time: number): Health {
  return { ...health, notBefore: Math.max(health.notBefore ?? 0, time) };
}

/** The wall clock's time, and the bounds of the true time, which differ from it only after a jump of the clock. */
export interface Moment {
  now: number;
  earliest: number;
  latest: number;
}

export function judgeAttempt(policy: Policy, before: Health, outcome: Outcome, moment: Moment): Verdict {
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
  const health: Health = {
    epoch: before.epoch,
    consecutiveFailures,
    failingSince: Math.min(before.failingSince ?? latest, latest),
    probeAt: open ? now + Math.ceil(breaker.cooldown_seconds * 1000) : null,
    notBefore: outcome.retryAfterMs ? Math.max(before.notBefore ?? 0, now + outcome.retryAfterMs) : before.notBefore,
    slices,
    troubled: before.troubled || open,
  };
  const disable = brokenRule(policy, health, outcome, earliest);
  return { health: disable ? { ...health, troubled: true } : health, disable, recovered: false };
}

function countAttempt(slices: Slice[], rate: FailureRate, failed: boolean, now: number): Slice[] {
  const windowMs = rate.window_seconds * 1000;
  const kept = slices.filter(([start]) => start > now - windowMs && start < now + windowMs);
  const last = kept.at(-1);
  if (!last || now - last[0] >= windowMs / SLICES_PER_WINDOW) return [...kept, [now, 1, Number(failed)]];
  return kept.with(-1, [last[0], last[1] + 1, last[2] + Number(failed)]);
}

function brokenRule(policy: Policy, health: Health, outcome: Outcome, now: number): DisableRule | null {
  const { gone, consecutive_failures: most, failing_for_seconds: longest, failure_rate: rate } = policy.disable_after;
  if (gone && outcome.httpStatus === 410) return "gone";
  if (most !== null && health.consecutiveFailures >= most) return "consecutive_failures";
  if (longest !== null && now - (health.failingSince ?? now) >= longest * 1000) return "failing_for_seconds";
  if (!rate) return null;
  const attempts = health.slices.reduce((sum, slice) => sum + slice[1], 0);
  const failures = health.slices.reduce((sum, slice) => sum + slice[2], 0);
  return attempts >= rate.min_attempts && failures / attempts > rate.ratio ? "failure_rate" : null;
}
