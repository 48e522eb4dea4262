import { currentHealth, type Health } from "../domain/health.js";
import type { Account, Capacity, Rank } from "./capacity.js";
import type { Destination } from "./destination.js";
import { type Job, jobWeight } from "./job.js";
import { FIRST_WINDOW, type Standing } from "./pace.js";

/** Tests run beside the window, so that a customer gets an answer even while every slot hangs. */
const TESTS_AT_ONCE = 4;
/** Windows' worth of outcomes that may wait for a commit. It bounds what a crash can repeat. */
const UNRECORDED_WINDOWS = 8;
const READ_AHEAD_MS = 250;

/** One endpoint's pending deliveries, as the node that holds its lease sees them. It does no I/O. */
export class Lane {
  readonly key: number;
  readonly #capacity: Capacity;
  /** Its tenant's, from when it is first loaded. Until then it has nothing to charge. */
  account: Account = { tenantKey: 0, lanes: 1, slots: 0, bytes: 0 };

  /** Null until it is loaded, and for an endpoint that is revoked or that this node cannot serve. */
  destination: Destination | null = null;
  revoked = false;
  /** The endpoint may have changed. Nothing starts until it has been read again. */
  stale = true;
  /** After a failed load: when to try again. */
  loadAfter = 0;

  health: Health = currentHealth(null, 0);
  /** The health epoch in which this node disabled the endpoint, which holds before the store says so. */
  disabledIn: number | null = null;
  standing: Standing = "unknown";
  window = FIRST_WINDOW;
  nextStartAt = 0;

  readonly queue: Job[] = [];
  readonly tests: Job[] = [];
  /** The events that are queued, being sent, or waiting for their outcome's commit. */
  readonly inHand = new Set<number>();
  /** The tests among them. */
  readonly #testsInHand = new Set<number>();
  sending = 0;
  testing = 0;

  /** The store may hold a test, or anything else: look even if the lane is full or paused. */
  woken = true;
  /** The store may hold due work that is not in hand. */
  more = true;
  /** Some of that is live work, so new events must queue behind it there. */
  behind = false;
  /** The store holds due work of a bulk replay. */
  moreBulk = false;
  /** When the earliest work that was not yet due falls due. */
  nextDueAt = Infinity;
  /** The weight of the job that last found no room in the buffer. */
  wantedBytes = 0;

  /** What the loader is doing for it. */
  loading: "endpoint" | "work" | "cancellation" | null = null;
  /** Events that were handed to it during the present load, which that load may list too. */
  handedMeanwhile: Set<number> | null = null;
  /** The commit in flight counts on this lane being held, and writes no wake-up for it. */
  pinned = false;
  /** It starts nothing more, and is released once it is quiet. With `forgetting`, its state is not to be trusted. */
  leaving: { successor: string | null; forgetting?: boolean } | null = null;
  /** No longer this node's. Whatever is still in flight for it goes unrecorded. */
  gone = false;

  waitingAs: Rank | null = null;
  alarm: { at: number; cancel(): void } | null = null;
  /** On the monotonic clock. */
  lastActive = performance.now();

  constructor(key: number, capacity: Capacity) {
    this.key = key;
    this.#capacity = capacity;
  }

  /** Whether the endpoint takes anything but tests. */
  get active(): boolean {
    return this.destination?.active === true && this.disabledIn !== this.destination.healthEpoch;
  }

  /** Whether `destination` is the endpoint as it is now, as far as this node has heard. */
  get current(): boolean {
    return !this.stale && this.loading !== "endpoint";
  }

  /** Attempts that have started and are not yet recorded. */
  get outstanding(): number {
    return this.inHand.size - this.queue.length - this.tests.length;
  }

  get quiet(): boolean {
    return this.outstanding === 0 && this.loading === null && !this.pinned;
  }

  get #probing(): boolean {
    return this.health.probeAt !== null && this.destination?.policy.breaker != null;
  }

  /** Before this, the breaker or the receiver's `Retry-After` holds everything back. */
  get restingUntil(): number {
    return Math.max(this.#probing ? (this.health.probeAt ?? 0) : 0, this.health.notBefore ?? 0);
  }

  /** How many jobs are worth having ready. */
  get depth(): number {
    const policy = this.destination?.policy;
    if (!policy || policy.ordered || this.#probing) return 1;
    const depth = this.standing === "answering" ? 128 + 8 * this.window : 2 * this.window;
    return Math.min(depth, Math.ceil(policy.rate_per_second ?? Infinity));
  }

  /** Whether the buffer has room for one more job, after `reserved` that are on their way. */
  fits(weight: number, reserved = 0): boolean {
    const held = this.sending + this.queue.length + reserved;
    const rank = held < this.window ? this.#capacity.rank(held, this.standing, this.account) : "spare";
    return this.#capacity.hasBytes(rank, weight, this.account);
  }

  /** How many jobs a bulk replay may bring its queue to, which leaves room for live ones to pass. */
  get bulkDepth(): number {
    return Math.ceil(this.depth / 4);
  }

  /** Whether a job taken now would start soon. One that would not is left in the store, and out of the buffer. */
  #open(now: number): boolean {
    return this.active && this.restingUntil <= now && this.nextStartAt <= now + READ_AHEAD_MS;
  }

  /** Whether it would take more from the store now, the buffer permitting. */
  hungry(now: number): boolean {
    if (!this.#open(now)) return false;
    if (!this.more && this.nextDueAt > now) return this.moreBulk && this.queue.length < this.bulkDepth / 2;
    if (this.destination?.policy.ordered) return this.inHand.size === this.#testsInHand.size;
    // A long backlog is read in large pieces.
    return this.queue.length < (this.behind ? this.depth / 2 : this.depth);
  }

  /** The list whose first job may start now. */
  startable(now: number): Job[] | null {
    if (!this.destination || !this.current || this.leaving) return null;
    if (this.tests.length > 0 && this.testing < TESTS_AT_ONCE) return this.tests;
    if (this.queue.length === 0 || !this.active || this.restingUntil > now || this.nextStartAt > now) return null;
    const { ordered, max_concurrency: most } = this.destination.policy;
    const window = ordered || this.#probing ? 1 : Math.min(this.window, most);
    return this.sending < window && this.outstanding < most * UNRECORDED_WINDOWS ? this.queue : null;
  }

  /** When time alone will next change what it can do. */
  alarmAt(now: number): number {
    if (this.stale) return this.loadAfter > now ? this.loadAfter : Infinity;
    if (!this.active) return Infinity;
    if (this.restingUntil > now) return this.restingUntil;
    const start = this.nextStartAt > now ? Math.ceil(this.nextStartAt) : Infinity;
    return Math.min(start, this.nextDueAt > now ? this.nextDueAt : Infinity);
  }

  /** Takes a delivery that this node has just committed, or notes that it waits in the store. */
  offer(job: Job): void {
    const { seq, event } = job.parcel;
    if (this.inHand.has(seq)) return;
    if (event.test) {
      this.woken = true;
    } else if (!this.active || this.behind || this.destination?.policy.ordered) {
      this.more = true;
    } else if (!this.#open(job.parcel.createdAt) || this.queue.length >= this.depth || !this.fits(jobWeight(job))) {
      this.more = true;
      this.behind = true;
    } else {
      this.handedMeanwhile?.add(seq);
      this.take(job);
    }
  }

  take(job: Job): void {
    // The last guard between tenants. It can only apply to a lane that has yet to hear of a failover.
    if (job.parcel.tenantKey !== this.account.tenantKey) return;
    this.inHand.add(job.parcel.seq);
    if (job.parcel.event.test) this.#testsInHand.add(job.parcel.seq);
    this.#capacity.charge(this.account, 0, jobWeight(job));
    const jobs = job.parcel.event.test ? this.tests : this.queue;
    if (job.bulk || !jobs.at(-1)?.bulk) jobs.push(job);
    else jobs.splice(jobs.findLastIndex((each) => !each.bulk) + 1, 0, job);
  }

  /** Forgets an event whose outcome is stored, or that is left to the store. */
  letGo(seq: number): void {
    this.inHand.delete(seq);
    this.#testsInHand.delete(seq);
  }

  /** Leaves the jobs that have not started to the store, where they are still pending. */
  putDown(jobs: Job[]): void {
    for (const job of jobs.splice(0)) {
      this.letGo(job.parcel.seq);
      this.#capacity.charge(this.account, 0, -jobWeight(job));
      this.more = true;
    }
  }

  /** For waits that a clock timed which was `ms` ahead: those that end at `from` or later now end that much sooner. */
  setBack(from: number, ms: number): void {
    const moved = (time: number): number => (time >= from ? Math.round(time - ms) : time);
    const { probeAt, notBefore } = this.health;
    this.health = { ...this.health, probeAt: probeAt && moved(probeAt), notBefore: notBefore && moved(notBefore) };
    this.nextStartAt = moved(this.nextStartAt);
    this.loadAfter = moved(this.loadAfter);
    this.more = true;
  }

  belongTo(tenantKey: number): void {
    this.account = this.#capacity.join(tenantKey);
  }

  /** Gives back all that it has of the node, but for its attempts in flight. */
  abandon(): void {
    this.gone = true;
    this.putDown(this.queue);
    this.putDown(this.tests);
    this.#capacity.leave(this.account);
  }

  wake(): void {
    this.woken = true;
    this.more = true;
  }
}
