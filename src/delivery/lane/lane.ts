import type { Health } from "../../domain/health.js";
import { MAX_PEEKED_TESTS, type PeekRequest, type PendingRow } from "../../store/peek.js";
import type { Release } from "../../store/release-lanes.js";
import type { Capacity, Claim } from "../capacity.js";
import {
  type Attempt,
  type AttemptResult,
  concludeFailingPeriod,
  type EndedAttempt,
  type HealthChange,
  wasNotSent,
  wentToOldUrl,
} from "../conclude.js";
import type { Job } from "../job.js";
import type { LoadedEndpoint } from "../loaded-endpoint.js";
import { Deadlines } from "./deadlines.js";
import { LaneBuffer, NO_TENANT, type ReadBudget } from "./lane-buffer.js";
import { NextExpiry } from "./next-expiry.js";
import { StoredWork } from "./stored-work.js";
import { type Responsiveness, type SavedThrottle, Throttle } from "./throttle.js";
import { UnstoredHealth } from "./unstored-health.js";

/*
 * A lane is one endpoint's pending deliveries, as the node that holds them sees them. It does no I/O: the loader, the
 * expirer, the scheduler, the recorder and the claimer ask it what it needs, do that, and report back through its methods.
 *
 * Its state says what it has read from the store, and what is being read now:
 *
 *                     beginLoad               finishLoad               beginRefill, finishRefill
 *   new ──> unloaded ───────────> loading ──┬─────────────> ready <─┬───────────────────────────> refilling
 *              ^                            │                       │  beginExpiry, finishExpiry
 *              │          unusable          │                       └───────────────────────────> expiring
 *              └────────────────────────────┤                          beginCancel, finishCancel
 *                                           └─────────────> revoked <───────────────────────────> cancelling
 *
 * `failRead` ends a refill, an expiry or a cancellation as its `finish` does. From `loading` it leads to `ready` if the
 * lane has an earlier version of its endpoint, and otherwise to `unloaded`.
 *
 * `endpointChanged` can come in any state, and marks the lane stale. A stale lane starts no attempt, and goes back to
 * `loading` from `ready` or `revoked`, once no other read is under way. Attempts start in `ready` and in `refilling`.
 *
 * A lane also has an ownership, which is independent of its state and only moves forward:
 *
 *          leave                drop
 *   held ─────────> leaving ──────────> dropped        (`drop` also comes straight from `held`, when the lease is lost)
 */
export type LaneState = "unloaded" | "loading" | "ready" | "refilling" | "expiring" | "revoked" | "cancelling";
export type Ownership = "held" | "leaving" | "dropped";

/**
 * What a lane wants from the store. The expirer serves `expire`, and the loader the others. `buffer` means a refill, once
 * the node's buffer has room.
 */
export type Need = "load" | "refill" | "expire" | "cancel" | "buffer";

export type LoadResult =
  | { found: "same version" }
  | { found: "endpoint"; endpoint: LoadedEndpoint; saved: SavedThrottle }
  | { found: "revoked" }
  /** This node cannot send to the endpoint, for lack of its profile or master key. */
  | { found: "unusable"; retryAt: number };

/** Tests run outside the concurrency limit, so that a customer gets an answer even while every other request hangs. */
const MAX_TESTS_IN_FLIGHT = 4;
/** This many times `max_concurrency` requests may be started and not yet recorded. It bounds what a crash can repeat. */
const UNRECORDED_WINDOWS = 8;
/** A lane with a rate limit loads nothing while its next start is further off than this. */
const READ_AHEAD_MS = 250;

export class Lane {
  /** The endpoint's key. */
  readonly key: number;
  readonly #stored = new StoredWork();
  readonly #throttle = new Throttle();
  readonly #unstoredHealth = new UnstoredHealth();
  readonly #nextExpiry = new NextExpiry();
  readonly #buffer: LaneBuffer;
  readonly #deadlines: Deadlines;

  #state: LaneState = "unloaded";
  #endpoint: LoadedEndpoint | null = null;
  /** The URL of the last usable version. Unlike `#endpoint`, it is kept while the endpoint is unusable. */
  #lastUrl: string | null = null;
  #stale = true;
  #loadAfter = 0;
  /** The health epoch in which this node disabled the endpoint. The lane stops at once, before that is committed. */
  #disabledInEpoch: number | null = null;
  /** Whether the last read was an expiry. If so, a refill for tests goes next, so that they need not wait for a backlog. */
  #justExpired = false;

  #ownership: Ownership = "held";
  #successor: string | null = null;
  /** False after the database may have lost commits, as in a failover, so that it may no longer match the lane. */
  #trusted = true;
  #pinned = false;
  /** The endpoint changed during the commit that has the lane pinned. Its new events may have been erased already. */
  #changedWhilePinned = false;
  #lastActive = performance.now();

  /** `untrustedMs` says how far the wall clock is ahead of `TrustedTime.earliest`. */
  constructor(key: number, capacity: Capacity, untrustedMs: () => number = () => 0) {
    this.key = key;
    this.#buffer = new LaneBuffer(capacity, this.#throttle, this.#stored);
    this.#deadlines = new Deadlines({
      lane: this,
      throttle: this.#throttle,
      stored: this.#stored,
      unstoredHealth: this.#unstoredHealth,
      nextExpiry: this.#nextExpiry,
      untrustedMs,
    });
  }

  get state(): LaneState {
    return this.#state;
  }

  get ownership(): Ownership {
    return this.#ownership;
  }

  /** Null until it is loaded, and for an endpoint that is revoked or unusable. */
  get endpoint(): LoadedEndpoint | null {
    return this.#endpoint;
  }

  get tenantKey(): number {
    return this.#buffer.tenantKey;
  }

  /** While a node holds the lane, this is newer than the stored health. */
  get health(): Health {
    return this.#throttle.health;
  }

  get responsiveness(): Responsiveness {
    return this.#throttle.responsiveness;
  }

  /** Whether this node has disabled the endpoint, and it has not been enabled since. */
  get disabled(): boolean {
    return this.#disabledInEpoch === this.health.epoch;
  }

  /** Whether the lane can be released: nothing that it began is unfinished. */
  get settled(): boolean {
    return this.#buffer.jobs.unrecorded === 0 && !this.#unstoredHealth.any && !this.#reading && !this.#pinned;
  }

  /** Whether the endpoint takes deliveries. One that is paused or disabled takes only tests. */
  get active(): boolean {
    return this.#endpoint?.active === true && !this.disabled;
  }

  /** Whether `endpoint` is the latest version that this node has heard of. */
  get #upToDate(): boolean {
    return !this.#stale && this.#state !== "loading";
  }

  /** A "read" is any operation on the store that the lane waits for, including an expiry or a cancellation. */
  get #reading(): boolean {
    return this.#state !== "ready" && this.#state !== "unloaded" && this.#state !== "revoked";
  }

  get #testIsNext(): boolean {
    return this.#buffer.jobs.queuedTests > 0 && this.#buffer.testing < MAX_TESTS_IN_FLIGHT;
  }

  /** Whether a job that is loaded now would start soon. Any other job is better left in the store. */
  #startsSoon(now: number): boolean {
    return this.active && this.#throttle.blockedUntil <= now && this.#throttle.nextStartAt <= now + READ_AHEAD_MS;
  }

  #needsRefill(now: number): boolean {
    // Once `failing_for_seconds` have ended, even a lane that cannot send must learn whether anything is pending.
    const worthReading = this.#startsSoon(now) || this.#deadlines.disableAt <= now;
    return worthReading && !this.#mustExpire(now) && this.#buffer.needsRefill(now);
  }

  /** Whether deliveries may have passed `hold_seconds`. Until the store has expired them, only tests are loaded or sent. */
  #mustExpire(now: number): boolean {
    return this.#state === "expiring" || this.#deadlines.expiryAt(now) <= now;
  }

  #changeHealth(change: HealthChange): void {
    this.#throttle.setHealth(change.health);
    if (change.disable) this.#disabledInEpoch = change.disable.epoch;
    this.#unstoredHealth.add(change);
    this.#nextExpiry.askNow();
  }

  #move(from: readonly LaneState[], to: LaneState): void {
    if (!from.includes(this.#state)) throw new Error(`Lane ${this.key} cannot go from ${this.#state} to ${to}.`);
    this.#state = to;
  }

  // News from outside

  /** The store may hold new work. */
  wake(): void {
    this.#stored.wake();
    this.#nextExpiry.wake();
  }

  endpointChanged(): void {
    this.#stale = true;
  }

  /** Takes a delivery that this node has just committed, or notes that it waits in the store. */
  offer(job: Job): void {
    const { seq, createdAt, event } = job.stored;
    if (this.#buffer.jobs.has(seq)) return;
    this.#deadlines.noteNewDelivery(createdAt);
    if (event.test) this.#stored.noteTest();
    else if (!this.active || this.#stored.hasBacklog || this.#throttle.ordered) this.#stored.noteDueWork();
    else if (this.#changedWhilePinned) this.#stored.noteBacklog();
    else if (!this.#startsSoon(createdAt) || !this.#buffer.handOver(job)) this.#stored.noteBacklog();
  }

  /** Corrects for a clock that was `ms` ahead: each wait that ends at `from` or later now ends `ms` sooner. */
  clockSetBack(from: number, ms: number, now: number): void {
    const moved = (time: number): number => (time >= from ? Math.round(time - ms) : time);
    if (this.#throttle.moveWaits(moved, now) && this.#trusted)
      this.#changeHealth({ health: this.health, disable: null });
    this.#nextExpiry.askNow();
    this.#loadAfter = moved(this.#loadAfter);
    this.#stored.noteDueWork();
  }

  // Reading from the store

  need(now: number): Need | null {
    if (this.#reading || this.#ownership !== "held") return null;
    if (this.#stale) return this.#loadAfter <= now ? "load" : null;
    if (this.#state === "revoked") return this.#stored.woken || this.#stored.hasDueWork ? "cancel" : null;
    const mayHaveTests = this.#stored.woken && this.#buffer.jobs.queuedTests < MAX_PEEKED_TESTS;
    if (this.#mustExpire(now) && !(mayHaveTests && this.#justExpired)) return "expire";
    if (mayHaveTests) return "refill";
    if (!this.#needsRefill(now)) return null;
    return this.#buffer.canRefill ? "refill" : "buffer";
  }

  beginLoad(): void {
    this.#move(["unloaded", "ready", "revoked"], "loading");
    this.#stale = false;
  }

  finishLoad(result: LoadResult, now: number): void {
    if (result.found === "same version") {
      this.#move(["loading"], "ready");
      return;
    }
    this.#buffer.unload("queue and tests");
    this.#changedWhilePinned = this.#pinned;
    this.#stored.wake();
    if (result.found === "endpoint") {
      this.#move(["loading"], "ready");
      this.#adopt(result.endpoint, result.saved, now);
      return;
    }
    this.#move(["loading"], result.found === "revoked" ? "revoked" : "unloaded");
    this.#endpoint = null;
    if (result.found === "unusable") {
      this.#stale = true;
      this.#loadAfter = result.retryAt;
    }
  }

  #adopt(endpoint: LoadedEndpoint, saved: SavedThrottle, now: number): void {
    const { policy, healthEpoch } = endpoint;
    // Only the first load restores the saved state. After that, the lane's own is newer.
    if (this.tenantKey === NO_TENANT && this.#ownership !== "dropped") {
      this.#buffer.assignTo(endpoint.tenantKey);
      const corrected = this.#throttle.restore(saved, policy, healthEpoch, now);
      if (corrected) this.#changeHealth({ health: this.health, disable: null });
    }
    if (this.#lastUrl !== null && this.#lastUrl !== endpoint.url) this.#throttle.forgetReceiver();
    this.#lastUrl = endpoint.url;
    this.#throttle.configure(policy, healthEpoch, now);
    this.#endpoint = endpoint;
    this.#nextExpiry.askNow();
  }

  /** Returns the query for the front of the lane's queue in the store. */
  beginRefill(now: number): PeekRequest {
    this.#move(["ready"], "refilling");
    this.#justExpired = false;
    return this.#buffer.beginRefill(this.key, this.#needsRefill(now) ? "everything" : "tests");
  }

  /** Of the rows that the query returned, picks those whose payloads are to be read, and reserves room for them. */
  chooseRows(request: PeekRequest, rows: PendingRow[], budget: ReadBudget, now: number): PendingRow[] {
    return this.#buffer.chooseRows(request, rows, budget, now);
  }

  finishRefill(jobs: Job[]): void {
    this.#move(["refilling"], "ready");
    this.#buffer.finishRefill(this.#ownership === "dropped" ? [] : jobs);
  }

  /** Returns the events that must not be expired, because their attempts are under way. */
  beginExpiry(): number[] {
    this.#move(["ready"], "expiring");
    this.#justExpired = true;
    this.#nextExpiry.beginAsking();
    this.#buffer.unload("queue");
    return this.#buffer.jobs.seqs();
  }

  /** `nextAt` is when to ask again. */
  finishExpiry(nextAt: number): void {
    this.#move(["expiring"], "ready");
    this.#nextExpiry.note(nextAt);
    // What was handed over meanwhile, or was known to be next, may be dead now.
    this.#buffer.unload("queue");
    this.#stored.noteDueWork();
  }

  /** For a revoked endpoint that may still have pending deliveries. */
  beginCancel(): void {
    this.#move(["revoked"], "cancelling");
    this.#stored.beginQuery("everything");
  }

  finishCancel(): void {
    this.#move(["cancelling"], "revoked");
  }

  /** The store failed during a load, a refill, an expiry or a cancellation, which the lane will ask for again. */
  failRead(): void {
    if (this.#state === "loading") {
      this.#move(["loading"], this.#endpoint ? "ready" : "unloaded");
      this.#stale = true;
    } else if (this.#reading) {
      if (this.#state === "refilling") this.finishRefill([]);
      else if (this.#state === "expiring") this.finishExpiry(0);
      else this.finishCancel();
      this.#stored.wake();
    }
  }

  // Sending

  /** The kind of claim on a slot (see capacity.ts) that the lane's next attempt makes, or null if none can start now. */
  nextClaim(now: number): Claim | null {
    if (!this.#endpoint || !this.#upToDate || this.#ownership !== "held") return null;
    if (this.#testIsNext) return this.#throttle.claim(this.#buffer.testing);
    const throttle = this.#throttle;
    if (this.#buffer.jobs.queued === 0 || !this.active || throttle.blockedUntil > now || throttle.nextStartAt > now) {
      return null;
    }
    if (this.#mustExpire(now)) return null;
    const { policy, sender } = this.#endpoint;
    const maxUnrecorded = policy.max_concurrency * UNRECORDED_WINDOWS * sender.maxDeliveries;
    const hasRoom = this.#buffer.sending < throttle.concurrency && this.#buffer.jobs.unrecorded < maxUnrecorded;
    return hasRoom ? this.#throttle.claim(this.#buffer.sending) : null;
  }

  /** When the passing of time alone will next let the lane do something. */
  alarmAt(now: number): number {
    if (this.#stale) return this.#loadAfter > now ? this.#loadAfter : Infinity;
    return Math.min(this.#deadlines.nextAfter(now), this.#sendAlarmAt(now));
  }

  #sendAlarmAt(now: number): number {
    if (!this.active) return Infinity;
    const { blockedUntil, nextStartAt } = this.#throttle;
    if (blockedUntil > now) return blockedUntil;
    const { nextDueAt } = this.#stored;
    return Math.min(nextStartAt > now ? Math.ceil(nextStartAt) : Infinity, nextDueAt > now ? nextDueAt : Infinity);
  }

  /** Takes a slot and the jobs for one request. Returns null if the lane can start nothing now. */
  startAttempt(now: number): Attempt | null {
    const endpoint = this.#endpoint;
    if (!endpoint || !this.nextClaim(now)) return null;
    const test = this.#testIsNext;
    const rateBefore = this.#throttle.nextStartAt;
    if (!test) this.#throttle.started(now);
    this.#lastActive = performance.now();
    const jobs = this.#buffer.startRequest(test, endpoint.sender.maxDeliveries);
    return { endpoint, jobs, test, startedAt: now, rateBefore, rateAfter: this.#throttle.nextStartAt };
  }

  /** False once the endpoint has been edited, paused or revoked. A request that is not yet written then stays unsent. */
  stillWants({ endpoint, test }: Attempt): boolean {
    if (this.#ownership === "dropped" || !this.#upToDate || this.#endpoint !== endpoint) return false;
    return test || this.active;
  }

  /**
   * Gives the attempt's slot and bytes back. Returns whether there is an outcome to record. If not, its deliveries are
   * left as they are in the store, and no attempt is logged or spent.
   */
  endAttempt(ended: EndedAttempt, now: number): boolean {
    const { jobs, test, rateBefore, rateAfter } = ended.attempt;
    this.#buffer.endRequest(test, jobs);
    if (this.#ownership !== "dropped" && !wasNotSent(ended)) return true;

    this.#throttle.undoStart(rateBefore, rateAfter);
    if (ended.outcome.kind === "sender_overloaded") this.#throttle.waitForResources(now);
    for (const job of jobs) this.#buffer.forget(job.stored.seq);
    this.#stored.wake();
    return false;
  }

  /** Whether a new version of the endpoint is about to be loaded. */
  awaitsEndpoint(now: number): boolean {
    return !this.#upToDate && this.#ownership !== "leaving" && this.#loadAfter <= now;
  }

  /** Applies what `conclude` made of an attempt. This takes effect at once, before the result is committed. */
  applyResult({ attempt, outcome }: EndedAttempt, { health, disable }: AttemptResult, now: number): void {
    if (!attempt.test && !wentToOldUrl(attempt, this.#endpoint)) this.#throttle.observe(outcome.kind);
    if (health) this.#changeHealth({ health, disable });
    if (outcome.error && (!this.active || this.#throttle.blockedUntil > now)) this.#buffer.unload("queue");
  }

  /** Disables the endpoint if it has failed for too long, and returns the reason. An attempt in flight decides instead. */
  disableIfFailedTooLong(now: number): string | null {
    const endpoint = this.#endpoint;
    if (!endpoint || !this.#deadlines.hasFailedTooLong(now, this.#buffer.jobs.queued > 0)) return null;
    if (this.#ownership !== "held" || this.#stale || this.#reading) return null;
    if (this.#mustExpire(now) || this.#buffer.sending > 0) return null;
    const change = concludeFailingPeriod(endpoint, this.health, now);
    this.#changeHealth(change);
    this.#buffer.unload("queue");
    return change.disable?.reason ?? null;
  }

  // Committing

  /**
   * Keeps the lane from being released until `unpin`. A commit pins each lane that it has new deliveries for, so that
   * it can hand them over in memory and need not write a wake-up row. Returns false if the lane is leaving.
   */
  pin(): boolean {
    this.#pinned ||= this.#ownership === "held";
    return this.#pinned;
  }

  unpin(): void {
    this.#pinned = false;
    this.#changedWhilePinned = false;
  }

  /** The outcome of a delivery is committed. `retryAt` is null if the delivery has ended. */
  recorded(seq: number, retryAt: number | null): void {
    this.#buffer.forget(seq);
    this.#nextExpiry.askNow();
    if (retryAt !== null) this.#stored.noteRetry(retryAt);
    // An ordered lane loads one delivery at a time, so it knows nothing of the next.
    if (this.#throttle.ordered) this.#stored.noteDueWork();
  }

  /** What has changed in the health since the last call, for a commit to carry. Call `healthStored` once it has. */
  takeHealthChange(): HealthChange | null {
    return this.#unstoredHealth.take();
  }

  healthStored(): void {
    this.#unstoredHealth.stored();
  }

  // Ownership

  /** Whether the lane has a request in flight, or has started one since `time`, on the monotonic clock. */
  busySince(time: number): boolean {
    return this.#lastActive > time || this.#buffer.sending > 0;
  }

  /** Whether the lane has started no attempt since `time`, on the monotonic clock, and has nothing to do right now. */
  idleSince(time: number, now: number): boolean {
    const aboutToRead = this.#stale ? this.#loadAfter <= now : this.#stored.woken || this.#mustExpire(now);
    return this.#lastActive < time && this.settled && !aboutToRead && this.nextClaim(now) === null;
  }

  /** The lane starts nothing more, and is released once it has settled. `successor` is the node to hand it to. */
  leave(successor: string | null): void {
    if (this.#ownership !== "held") return;
    this.#ownership = "leaving";
    this.#successor = successor;
  }

  /** The database has gone back in time. The lane leaves, so that whoever claims it next reads everything afresh. */
  distrust(): void {
    this.leave(null);
    this.#successor = null;
    this.#trusted = false;
  }

  /** What the store needs in order to say when the lane is next due. */
  toRelease(): Release {
    const toCancel = this.#state === "revoked" && (this.#stored.hasDueWork || this.#stored.woken);
    const unread = this.#stale || !this.#trusted || toCancel;
    const { blockedUntil, nextStartAt } = this.#throttle;
    const nextAttemptAt = this.active ? Math.max(blockedUntil, nextStartAt) : Infinity;
    return {
      endpointKey: this.key,
      ordered: !unread && this.#throttle.ordered,
      notBefore: unread ? this.#loadAfter : nextAttemptAt,
      deadline: unread ? Infinity : this.#deadlines.whenReleased,
      nextStartAt: nextStartAt > 0 ? Math.ceil(nextStartAt) : null,
      successor: this.#successor,
    };
  }

  /** The lane is no longer this node's. Attempts that are still in flight will not be recorded. */
  drop(): void {
    if (this.#ownership === "dropped") return;
    this.#ownership = "dropped";
    this.#buffer.close();
  }
}
