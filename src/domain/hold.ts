import type { EndpointStatus } from "./event.js";
import { blockedUntil, type Health, isBreakerOpen } from "./health.js";
import type { Policy } from "./policy.js";

// The rules of `policy.hold_seconds`: how long a delivery has waited behind an open breaker or a disabled endpoint.

/** An outage that limits how long an endpoint's deliveries wait. */
export interface Hold {
  limitMs: number;
  /** When the breaker opened or the endpoint was disabled. */
  since: number;
  /**
   * When the breaker's next probe may start, or Infinity for a disabled endpoint. A delivery that falls due from then on
   * is spared until that probe has failed. Otherwise a short limit would leave nothing to probe with.
   */
  sparedFrom: number;
  /** By event: how long a delivery had waited in all when it was last sent as a probe. */
  waitedMs: ReadonlyMap<number, number>;
}

/** A pending delivery. */
export interface Waiting {
  eventSeq: number;
  dueAt: number;
  /** Its place in the retry schedule. */
  step: number;
}

/** Bounds the size of the stored health. A delivery that was probed before these counts its wait from its retry. */
const MAX_PROBES_REMEMBERED = 50;

/** Null unless the policy has a limit and the endpoint is disabled, or active with an open breaker. */
export function holdOf(policy: Policy, status: EndpointStatus, statusAt: number, health: Health): Hold | null {
  if (policy.hold_seconds === null) return null;
  const disabled = status === "disabled";
  if (!disabled && !(status === "active" && isBreakerOpen(policy, health))) return null;
  const since = health.heldSince ?? (disabled ? statusAt : null);
  if (since === null) return null;
  return {
    limitMs: Math.ceil(policy.hold_seconds * 1000),
    since,
    sparedFrom: disabled ? Infinity : blockedUntil(policy, health),
    waitedMs: new Map(health.probed),
  };
}

/** How long a delivery had waited by its last probe. A replay puts it back at step 0, and starts its wait again. */
function earlierWaitMs(waitedMs: Hold["waitedMs"], { eventSeq, step }: Waiting): number {
  return step === 0 ? 0 : (waitedMs.get(eventSeq) ?? 0);
}

/**
 * The time from which a delivery's wait counts: it expires `limitMs` later. A retry waits for its own schedule until it
 * is due, and only then for the endpoint. Infinity if the delivery is spared.
 */
export function waitStart({ limitMs, since, sparedFrom, waitedMs }: Hold, delivery: Waiting): number {
  const { dueAt } = delivery;
  // With a limit of 0 nothing stays queued for a disabled endpoint, whatever its date.
  if (limitMs === 0 && sparedFrom === Infinity) return -Infinity;
  if (dueAt >= sparedFrom) return Infinity;
  return Math.max(dueAt, since) - Math.min(earlierWaitMs(waitedMs, delivery), limitMs);
}

/**
 * Remembers how long the deliveries of a failed probe had waited. Otherwise each probe would start its delivery's wait
 * again, and a few deliveries could take turns for many times the limit.
 */
export function withFailedProbe(health: Health, deliveries: Waiting[], startedAt: number): Health {
  const waitedMs = new Map(health.probed);
  for (const delivery of deliveries) {
    const { eventSeq, dueAt } = delivery;
    const earlierMs = earlierWaitMs(waitedMs, delivery);
    // Deleting first moves the entry to the end, among the latest.
    waitedMs.delete(eventSeq);
    waitedMs.set(eventSeq, earlierMs + Math.max(0, startedAt - Math.max(dueAt, health.heldSince ?? Infinity)));
  }
  return { ...health, probed: [...waitedMs].slice(-MAX_PROBES_REMEMBERED) };
}
