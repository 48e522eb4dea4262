import { failingEndsAt } from "../../domain/health.js";
import type { LoadedEndpoint } from "../loaded-endpoint.js";
import type { NextExpiry } from "./next-expiry.js";
import type { StoredWork } from "./stored-work.js";
import type { Throttle } from "./throttle.js";
import type { UnstoredHealth } from "./unstored-health.js";

/** When `failing_for_seconds` end, an attempt that can start within this time is still made. */
const LAST_CHANCE_MS = 1000;

/** The parts of a lane that its deadlines follow from. */
export interface DeadlineInputs {
  lane: { readonly endpoint: LoadedEndpoint | null; readonly active: boolean; readonly disabled: boolean };
  throttle: Throttle;
  stored: StoredWork;
  unstoredHealth: UnstoredHealth;
  nextExpiry: NextExpiry;
  /** How far the wall clock is ahead of `TrustedTime.earliest`. */
  untrustedMs(): number;
}

/**
 * A lane's two deadlines, by the wall clock: when deliveries expire under `hold_seconds`, and when the endpoint is
 * disabled under `failing_for_seconds`. Each is Infinity while it does not apply.
 */
export class Deadlines {
  readonly #inputs: DeadlineInputs;

  constructor(inputs: DeadlineInputs) {
    this.#inputs = inputs;
  }

  /** When `failing_for_seconds` end. */
  get disableAt(): number {
    const { lane, throttle, untrustedMs } = this.#inputs;
    const end = lane.endpoint && lane.active ? failingEndsAt(lane.endpoint.policy, throttle.health) : Infinity;
    return end === Infinity ? end : end + untrustedMs();
  }

  /** When deliveries may have passed `hold_seconds`. */
  expiryAt(now: number): number {
    const { unstoredHealth, nextExpiry } = this.#inputs;
    // Expiry goes by the stored health, so it waits for that.
    if (this.#holdMs === null || unstoredHealth.any) return Infinity;
    return nextExpiry.at(this.#isProbing(now));
  }

  /** The earlier of the deadlines that are still to come. */
  nextAfter(now: number): number {
    const expiryAt = this.expiryAt(now);
    const { disableAt } = this;
    return Math.min(expiryAt > now ? expiryAt : Infinity, disableAt > now ? disableAt : Infinity);
  }

  /** The earlier deadline, by which a node must claim the lane again once it has been released. */
  get whenReleased(): number {
    return Math.min(this.#holdMs === null ? Infinity : this.#inputs.nextExpiry.at(false), this.disableAt);
  }

  noteNewDelivery(createdAt: number): void {
    const holdMs = this.#holdMs;
    if (holdMs !== null && !this.#isProbing(createdAt)) this.#inputs.nextExpiry.note(createdAt + holdMs);
  }

  /**
   * Whether `failing_for_seconds` have ended while a delivery waits for a later attempt. If an attempt can start now, or
   * nothing is pending, the next outcome decides instead. `hasQueuedJobs` says that deliveries wait in memory.
   */
  hasFailedTooLong(now: number, hasQueuedJobs: boolean): boolean {
    if (this.disableAt > now) return false;
    const { throttle, stored } = this.#inputs;
    if (hasQueuedJobs) return throttle.blockedUntil > now || throttle.nextStartAt > now + LAST_CHANCE_MS;
    return !stored.hasDueWork && !stored.hasBulkWork && stored.nextDueAt > now && stored.nextDueAt < Infinity;
  }

  /** The policy's `hold_seconds` in milliseconds, while the endpoint is disabled or its breaker is open. Otherwise null. */
  get #holdMs(): number | null {
    const { lane, throttle } = this.#inputs;
    const { endpoint } = lane;
    if (!endpoint || endpoint.policy.hold_seconds === null) return null;
    const held = lane.active ? throttle.breakerOpen : endpoint.disabled || lane.disabled;
    return held ? Math.ceil(endpoint.policy.hold_seconds * 1000) : null;
  }

  /** Whether the lane may send now. With an open breaker, that attempt is the probe. */
  #isProbing(now: number): boolean {
    return this.#inputs.lane.active && this.#inputs.throttle.blockedUntil <= now;
  }
}
