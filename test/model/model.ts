import type { Policy } from "./scenario.js";
import { Wait } from "./wait.js";

/*
 * What docs/concepts.md and docs/delivery.md promise of one endpoint. It shares no code with the engine and does no
 * I/O. It does not predict which request comes next: it says whether a request is allowed, and whether one is overdue.
 * Times are seconds of true time, whatever the wall clock says.
 */

export const TIMEOUT_SECONDS = 120;
export const RETRY_AFTER_SECONDS = 45;
const FIRST_CONCURRENCY = 4;
/** When a node restarts under a wrong clock, its count of an endpoint's failing time can be off by this much. */
const UNCOUNTED_SECONDS = 120;

export type Outcome = number | "timeout";

export interface Event {
  tenant: string;
  id: string;
  type: string;
  /** As it was published, byte for byte. Null for a test. */
  data: string | null;
  /** By the wall clock, in milliseconds. */
  createdAt: number;
}

export class Delivery {
  readonly event: Event;
  status: "pending" | "delivered" | "dead" | "cancelled" = "pending";
  /** Requests that have ended. */
  attempts = 0;
  /** The publish and each replay call for one request that restarts the retry schedule. This many have yet to start. */
  unstartedSends = 1;
  /** Failures since the schedule started. */
  failures = 0;
  retry: Wait | null = null;
  /** When it was published or replayed, or its retry falls due. */
  dueAt: number;
  /** How long it had waited behind the breaker when it was last sent. */
  waited = 0;
  /** It became dead without an attempt. */
  expired = false;

  constructor(event: Event, now: number) {
    this.event = event;
    this.dueAt = now;
  }

  get isTest(): boolean {
    return this.event.data === null;
  }
}

export interface Attempt {
  delivery: Delivery;
  url: string;
  startedAt: number;
  /** True for the first request of a publish or a replay, and false for a retry. */
  fresh: boolean;
  /** The endpoint's run of failures when the attempt began. If that run has been reset since, the outcome is ignored. */
  run: FailureRun;
}

interface FailureRun {
  count: number;
  since: number | null;
  /** The breaker's cooldown, while it is open. */
  cooldown: Wait | null;
  /** When the breaker opened or the endpoint was disabled. */
  heldSince: number | null;
}

const noFailures = (): FailureRun => ({ count: 0, since: null, cooldown: null, heldSince: null });

export class EndpointModel {
  readonly tenant: string;
  url: string;
  events: readonly string[];
  policy: Policy;
  status: "active" | "paused" | "disabled" | "revoked" = "active";
  /** In accepted order. */
  readonly deliveries: Delivery[] = [];
  readonly inFlight = new Set<Attempt>();
  /** After a step of the clock, `failing_for_seconds` may be judged late. `World` then asks the server. */
  mayBeDisabled = false;
  /** After a step of the clock, `hold_seconds` may be judged late too. `World` asks the server about these. */
  mayHaveExpired: Delivery[] = [];

  #run = noFailures();
  #retryAfters: Wait[] = [];
  #rateWait: Wait | null = null;
  /** The engine adapts its concurrency. The model knows only this lower bound. */
  #leastConcurrency: number;
  #clockWasWrong: boolean;
  #stoppedAfterStep = false;
  #disabledAt = 0;

  constructor(
    fields: { tenant: string; url: string; events: readonly string[]; policy: Policy },
    clockWasWrong: boolean,
  ) {
    ({ tenant: this.tenant, url: this.url, events: this.events, policy: this.policy } = fields);
    this.#leastConcurrency = Math.min(FIRST_CONCURRENCY, this.policy.max_concurrency);
    this.#clockWasWrong = clockWasWrong;
  }

  wants({ tenant, type }: Event): boolean {
    const matches = (pattern: string) =>
      pattern.endsWith("*") ? type.startsWith(pattern.slice(0, -1)) : pattern === type;
    return tenant === this.tenant && this.status !== "revoked" && this.events.some(matches);
  }

  get pending(): Delivery[] {
    return this.deliveries.filter((delivery) => delivery.status === "pending");
  }

  isInFlight(delivery: Delivery): boolean {
    return [...this.inFlight].some((attempt) => attempt.delivery === delivery);
  }

  /** Why this delivery must not be sent now, or null if it may be. */
  forbids(delivery: Delivery, now: number): string | null {
    return this.#obstacle(delivery, (wait) => wait.mayBeOver(now), this.policy.max_concurrency);
  }

  /** A delivery that the server should have started by now, if there is one. */
  overdue(now: number): Delivery | undefined {
    return this.pending.find((each) => !this.#obstacle(each, (wait) => wait.mustBeOver(now), this.#leastConcurrency));
  }

  #obstacle(delivery: Delivery, isOver: (wait: Wait) => boolean, concurrency: number): string | null {
    if (delivery.status !== "pending") return `it is ${delivery.status}`;
    if (this.isInFlight(delivery)) return "it is in flight already";
    if (delivery.isTest) return null;
    if (this.status !== "active") return `the endpoint is ${this.status}`;
    if (delivery.retry && !isOver(delivery.retry)) return "its retry is not due";
    if (!this.#retryAfters.every(isOver)) return "the receiver asked for a rest";
    if (this.#rateWait && !isOver(this.#rateWait)) return "the rate limit holds it back";
    const cooldown = this.policy.breaker && this.#run.cooldown;
    if (cooldown && !isOver(cooldown)) return "the breaker is open";
    if (this.policy.ordered && this.pending.find((each) => !each.isTest) !== delivery) return "an older one is pending";
    const sending = [...this.inFlight].filter((attempt) => !attempt.delivery.isTest).length;
    return sending >= (this.policy.ordered || cooldown ? 1 : concurrency) ? `${sending} are in flight` : null;
  }

  start(delivery: Delivery, now: number): Attempt {
    const fresh = delivery.unstartedSends > 0;
    if (fresh) {
      delivery.unstartedSends--;
      delivery.failures = 0;
      delivery.waited = 0;
    }
    const rate = this.policy.rate_per_second;
    if (rate !== null && !delivery.isTest) this.#rateWait = new Wait(now, 1 / rate);
    const attempt = { delivery, url: this.url, startedAt: now, fresh, run: this.#run };
    this.inFlight.add(attempt);
    return attempt;
  }

  end(attempt: Attempt, outcome: Outcome, now: number): void {
    const { delivery } = attempt;
    this.inFlight.delete(attempt);
    delivery.attempts++;
    const succeeded = outcome !== "timeout" && outcome < 300;
    if (!delivery.isTest && attempt.url === this.url) this.#judgeHealth(attempt, succeeded, outcome, now);
    // The delivery was replayed during this attempt, so the replay's request decides its status.
    if (delivery.unstartedSends > 0) return;
    if (succeeded) Object.assign(delivery, { status: "delivered", expired: false });
    else if (delivery.status === "pending") this.#scheduleRetry(attempt, outcome, now);
  }

  #scheduleRetry({ delivery, url, fresh, startedAt }: Attempt, outcome: Outcome, now: number): void {
    // After a clock step the server re-dates a retry from the start of its attempt, not the end, so it may come later.
    const slack = 2 * (now - startedAt);
    if (url !== this.url && !delivery.isTest) {
      // A failure at a URL that has been replaced uses up no step of the retry schedule.
      if (fresh) delivery.unstartedSends++;
      else Object.assign(delivery, { retry: new Wait(now, 0, slack), dueAt: now });
      return;
    }
    const seconds = delivery.isTest ? undefined : this.policy.retry_schedule[delivery.failures++];
    if (seconds === undefined) {
      delivery.status = "dead";
      return;
    }
    const wait = Math.max(seconds, this.#obeysRetryAfter(outcome) ? RETRY_AFTER_SECONDS : 0);
    Object.assign(delivery, { retry: new Wait(now, wait, slack), dueAt: now + wait });
  }

  #obeysRetryAfter(outcome: Outcome): boolean {
    return outcome === 429 && this.policy.retry_after;
  }

  #judgeHealth({ delivery, run, startedAt }: Attempt, succeeded: boolean, outcome: Outcome, now: number): void {
    if (outcome === 429 || outcome === "timeout") this.#leastConcurrency = 1;
    if (run !== this.#run || this.status === "disabled") return;
    if (succeeded) {
      Object.assign(run, noFailures());
      for (const each of this.pending) each.waited = 0;
      return;
    }
    // An endpoint's statistics date its attempts to the minute.
    const slack = 60 + now - startedAt;
    if (this.#obeysRetryAfter(outcome)) this.#retryAfters.push(new Wait(now, RETRY_AFTER_SECONDS, slack));
    const { breaker, hold_seconds: limit, disable_after: rules } = this.policy;
    if (breaker && limit !== null && run.heldSince !== null && delivery.unstartedSends === 0) {
      delivery.waited += Math.max(0, startedAt - Math.max(delivery.dueAt, run.heldSince));
    }
    run.count++;
    run.since ??= now;
    run.cooldown = breaker && run.count >= breaker.failures ? new Wait(now, breaker.cooldown_seconds, slack) : null;
    run.heldSince = run.cooldown && (run.heldSince ?? now);
    if (!run.cooldown) for (const each of this.pending) each.waited = 0;
    if (this.status !== "active") return;
    const tooMany = run.count >= (rules.consecutive_failures ?? Infinity);
    if ((rules.gone && outcome === 410) || tooMany) this.disable(now);
    else this.#judgeFailingTime(now);
  }

  #judgeFailingTime(now: number): void {
    const overBy = now - (this.#run.since ?? Infinity) - (this.policy.disable_after.failing_for_seconds ?? Infinity);
    if (this.#clockWasWrong) this.mayBeDisabled ||= overBy >= -UNCOUNTED_SECONDS;
    else if (overBy >= 0) this.disable(now);
  }

  disable(now: number): void {
    this.status = "disabled";
    this.#disabledAt = now;
    if (!this.policy.breaker || this.#run.heldSince === null) this.#run.heldSince = now;
  }

  /** Applies what time alone brings about. The requests that have arrived since the last call are not yet started. */
  passDeadlines(now: number): void {
    this.expire(now, (delivery) => !this.isInFlight(delivery));
    const sending = [...this.inFlight].some(({ delivery }) => !delivery.isTest);
    const waiting = this.pending.filter((each) => !each.isTest);
    if (this.status !== "active" || sending || waiting.length === 0) return;
    // The next attempt decides, if it can start now.
    const canStart = (each: Delivery) => !this.#obstacle(each, (wait) => wait.mustBeOver(now), 1);
    if (!this.#clockWasWrong && waiting.some(canStart)) return;
    this.#judgeFailingTime(now);
    this.expire(now, (delivery) => !this.isInFlight(delivery));
  }

  /** Ends those of the chosen deliveries that have waited for `hold_seconds`. */
  expire(now: number, chosen: (delivery: Delivery) => boolean): void {
    const limit = this.policy.hold_seconds;
    const disabled = this.status === "disabled";
    const cooldown = this.status === "active" && this.policy.breaker && this.#run.cooldown;
    if (limit === null || !(disabled || cooldown)) return;
    const since = this.#run.heldSince ?? this.#disabledAt;
    const probeAt = cooldown ? Math.max(...[cooldown, ...this.#retryAfters].map((wait) => wait.endsAt)) : Infinity;
    for (const delivery of this.pending.filter((each) => !each.isTest && chosen(each))) {
      const earlier = delivery.unstartedSends > 0 ? 0 : Math.min(delivery.waited, limit);
      const waited = now - Math.max(delivery.dueAt, since) + earlier;
      if (disabled && limit === 0) this.markExpired(delivery);
      else if (!this.#clockWasWrong) {
        if (delivery.dueAt < probeAt && waited >= limit) this.markExpired(delivery);
      } else if (waited >= limit || delivery.attempts > 0 || this.#stoppedAfterStep) {
        // A step can bring a retry forward, but a node that saw the step never expires an untried delivery early.
        this.mayHaveExpired.push(delivery);
      }
    }
  }

  markExpired(delivery: Delivery): void {
    Object.assign(delivery, { status: "dead", expired: true, unstartedSends: 0 });
  }

  #forgetFailures(): void {
    this.#run = noFailures();
    for (const each of this.pending) each.waited = 0;
    for (const wait of this.#retryAfters) wait.allowEarlyEnd();
  }

  pause(): void {
    this.status = "paused";
  }

  enable(): void {
    this.status = "active";
    this.#forgetFailures();
  }

  changeUrl(url: string): void {
    this.url = url;
    this.#forgetFailures();
  }

  changePolicy(patch: Partial<Policy>): void {
    this.policy = { ...this.policy, ...patch };
    this.#leastConcurrency = Math.min(this.#leastConcurrency, this.policy.max_concurrency);
    if (this.policy.rate_per_second === null) this.#rateWait = null;
  }

  revoke(): void {
    this.status = "revoked";
    for (const delivery of this.pending) Object.assign(delivery, { status: "cancelled", unstartedSends: 0 });
  }

  replay(delivery: Delivery, now: number): void {
    Object.assign(delivery, { status: "pending", expired: false, retry: null, dueAt: now });
    delivery.unstartedSends++;
  }

  get #waits(): Wait[] {
    const waits = [...this.pending.map((each) => each.retry), ...this.#retryAfters, this.#rateWait, this.#run.cooldown];
    return waits.filter((wait) => wait !== null);
  }

  clockStepped(now: number, back: boolean): void {
    this.#clockWasWrong = true;
    for (const wait of this.#waits) wait.clockStepped(now, back);
  }

  timePassed(now: number): void {
    const asleep = this.status !== "active" || this.pending.length === 0;
    if (asleep) for (const wait of this.#waits) wait.unnoticedUntil(now);
  }

  /** The attempts in flight go unrecorded, and are made again. */
  nodeStopped(): void {
    for (const { delivery, fresh } of this.inFlight) {
      if (delivery.status === "pending" && fresh) delivery.unstartedSends++;
    }
    this.inFlight.clear();
    this.#stoppedAfterStep ||= this.#clockWasWrong;
    this.#rateWait?.allowEarlyEnd();
  }
}
