import { blockedUntil, currentHealth, type Health, isBreakerOpen } from "../../domain/health.js";
import { DEFAULT_POLICY, type Policy } from "../../domain/policy.js";
import type { OutcomeKind } from "../../domain/send-outcome.js";
import { type Claim, claimOf } from "../capacity.js";

/** What a lane's last attempt showed of its receiver. `slow` means that the attempt timed out. */
export type Responsiveness = "unknown" | "answering" | "slow";

/** What the store keeps for the node that holds the lane next. */
export interface SavedThrottle {
  health: Health | null;
  nextStartAt: number | null;
}

const FIRST_WINDOW = 4;
/** Timers fire a millisecond or more late. At high rates, a lane may make up for this much lost time. */
const CATCH_UP_MS = 25;
/** How long a lane waits after this node has run out of something, such as file descriptors. */
const OVERLOAD_WAIT_MS = 500;

/** How many requests a lane may have in flight and when the next may start, by the endpoint's policy and health. */
export class Throttle {
  #policy: Policy = DEFAULT_POLICY;
  #health: Health = currentHealth(null, 0);
  #responsiveness: Responsiveness = "unknown";
  /** As in TCP: each success adds one, so it doubles every round trip, and a sign of overload halves it. */
  #window = FIRST_WINDOW;
  #nextStartAt = 0;

  get health(): Health {
    return this.#health;
  }

  get responsiveness(): Responsiveness {
    return this.#responsiveness;
  }

  get ordered(): boolean {
    return this.#policy.ordered;
  }

  get window(): number {
    return this.#window;
  }

  /** The earliest start that the rate limit allows. */
  get nextStartAt(): number {
    return this.#nextStartAt;
  }

  /** Before this time, an open breaker or the receiver's `Retry-After` holds every delivery back. */
  get blockedUntil(): number {
    return blockedUntil(this.#policy, this.#health);
  }

  /** The most requests in flight now. */
  get concurrency(): number {
    return this.#oneAtATime ? 1 : this.#window;
  }

  /**
   * How many jobs are worth having in memory, ready to start. A receiver that answers gets a deep queue, so that refills
   * are rare. A rate limit caps it at one second's worth.
   */
  get queueDepth(): number {
    if (this.#oneAtATime) return 1;
    const depth = this.#responsiveness === "answering" ? 128 + 8 * this.#window : 2 * this.#window;
    return Math.min(depth, Math.ceil(this.#policy.rate_per_second ?? Infinity));
  }

  get breakerOpen(): boolean {
    return isBreakerOpen(this.#policy, this.#health);
  }

  get #oneAtATime(): boolean {
    return this.#policy.ordered || this.breakerOpen;
  }

  /**
   * The claim for one more job, when the lane has `held` jobs already. It is brief if the receiver answers. For a
   * receiver that has not been tried yet, only the lane's first job counts as brief.
   */
  claim(held: number): Claim {
    const first = held === 0;
    return claimOf(first, this.#responsiveness === "answering" || (first && this.#responsiveness === "unknown"));
  }

  /** Takes over where the lane's last holder left off. Call `configure` next. Returns whether it corrected the health. */
  restore(saved: SavedThrottle, { breaker }: Policy, healthEpoch: number, now: number): boolean {
    this.#health = currentHealth(saved.health, healthEpoch);
    this.#nextStartAt = saved.nextStartAt ?? 0;
    // A probe that is more than a whole cooldown away was scheduled by a clock that ran ahead.
    const latestProbe = now + Math.ceil((breaker?.cooldown_seconds ?? 0) * 1000);
    const misdated = (this.#health.probeAt ?? 0) > latestProbe;
    if (misdated) this.#health = { ...this.#health, probeAt: latestProbe };
    // The store does not say whether the failures were timeouts, so assume that they were.
    if (this.#health.consecutiveFailures > 0) this.#responsiveness = "slow";
    return this.#correctHeldSince(now) || misdated;
  }

  /** Applies a new version of the endpoint. */
  configure(policy: Policy, healthEpoch: number, now: number): void {
    const rate = policy.rate_per_second;
    this.#policy = policy;
    this.#health = currentHealth(this.#health, healthEpoch);
    this.#nextStartAt = rate === null ? 0 : Math.min(this.#nextStartAt, now + 1000 / rate);
    this.#window = Math.min(this.#window, policy.max_concurrency);
  }

  /** The URL has changed, so nothing is known about the receiver. */
  forgetReceiver(): void {
    this.#responsiveness = "unknown";
    this.#window = FIRST_WINDOW;
  }

  /** Counts a request against the rate limit. Starts are evenly spaced, so an idle lane saves up no burst. */
  started(now: number): void {
    const rate = this.#policy.rate_per_second;
    if (rate === null) return;
    const intervalMs = 1000 / rate;
    this.#nextStartAt = Math.max(this.#nextStartAt, intervalMs < CATCH_UP_MS ? now - CATCH_UP_MS : now) + intervalMs;
  }

  /** Undoes `started`, which moved `nextStartAt` from `before` to `after`, unless another request has started since. */
  undoStart(before: number, after: number): void {
    if (this.#nextStartAt === after) this.#nextStartAt = before;
  }

  waitForResources(now: number): void {
    this.#nextStartAt = Math.max(this.#nextStartAt, now + OVERLOAD_WAIT_MS);
  }

  /** Adapts the window to how a request ended. */
  observe(kind: OutcomeKind): void {
    this.#responsiveness = kind === "timed_out" ? "slow" : "answering";
    if (kind === "delivered") this.#window = Math.min(this.#window + 1, this.#policy.max_concurrency);
    else if (kind === "timed_out" || kind === "overloaded") this.#window = Math.ceil(this.#window / 2);
  }

  setHealth(health: Health): void {
    this.#health = health;
  }

  /** Passes the end of every wait through `moved`. Returns whether the health has changed. */
  moveWaits(moved: (time: number) => number, now: number): boolean {
    const { probeAt, notBefore } = this.#health;
    this.#health = { ...this.#health, probeAt: probeAt && moved(probeAt), notBefore: notBefore && moved(notBefore) };
    this.#nextStartAt = moved(this.#nextStartAt);
    return this.#correctHeldSince(now) || this.#health.probeAt !== probeAt || this.#health.notBefore !== notBefore;
  }

  /** An outage that begins in the future was dated by a clock that ran ahead. Returns whether this one was. */
  #correctHeldSince(now: number): boolean {
    if ((this.#health.heldSince ?? 0) <= now) return false;
    this.#health = { ...this.#health, heldSince: now };
    return true;
  }
}
