import { periodMs } from "../config/retention-period.js";
import { elapsedOn } from "../domain/clock.js";
import { deliveryId } from "../domain/ids.js";
import type { Outcome } from "../domain/outcome.js";
import type { Egress, Request } from "../egress/egress.js";
import type { Context } from "../runtime/context.js";
import type { Capacity } from "./capacity.js";
import { type Conclusion, conclude, type Ended, wentToOldUrl } from "./conclude.js";
import type { Destination } from "./destination.js";
import { bodyFor, type Job, jobWeight } from "./job.js";
import type { Lane } from "./lane.js";
import { nextStartAfter, standingAfter, windowAfter } from "./pace.js";

export interface AttemptOptions extends Pick<Context, "clock" | "time" | "log" | "settings"> {
  egress: Egress;
  capacity: Capacity;
  random(): number;
  /** False once the lease may have passed to another node. */
  leaseHolds(): boolean;
  record(conclusion: Conclusion): void;
  /** An attempt has ended, and freed its slot. */
  ended(lane: Lane): void;
}

const UNSENDABLE: Outcome = {
  httpStatus: null,
  error: {
    code: "sender_error",
    message: "The request could not be built. The sender's operator can see why in the log.",
  },
  excerpt: null,
  retryAfterMs: null,
};

/** How long a lane waits after this node has run out of something, such as file descriptors. */
const OVERLOAD_WAIT_MS = 500;
const WARN_EVERY_MS = 10_000;

export interface Attempts {
  /** Starts a job that the scheduler has taken from its lane. */
  start(lane: Lane, job: Job): void;
  /** Concludes the failures that waited for the lane's endpoint to be read again. True if there were any. */
  concludeWaiting(lane: Lane): boolean;
}

export function createAttempts(options: AttemptOptions): Attempts {
  const { clock, time, log, egress, capacity, random } = options;
  const retentionMs = periodMs(options.settings);
  /** What a failure costs depends on whether the URL has changed, so it waits while the endpoint is being read. */
  const waiting = new WeakMap<Lane, Ended[]>();
  let lastWarning = -Infinity;

  /** A request that is not yet written must not go out after its endpoint was edited, paused or revoked. */
  function stillWanted(lane: Lane, job: Job, destination: Destination): boolean {
    if (lane.gone || !lane.current || lane.destination !== destination || !options.leaseHolds()) return false;
    return lane.active || job.parcel.event.test;
  }

  function buildRequest(lane: Lane, job: Job, destination: Destination, body: Buffer): Request {
    const { seq, createdAt, event } = job.parcel;
    const { origin, path, headers: custom, redact } = destination.target;
    const headers = destination.sign({
      event,
      body,
      deliveryId: () => deliveryId({ eventSeq: seq, endpointKey: lane.key, createdAt }),
      attempt: job.attemptCount + 1,
      now: clock.now(),
    });
    if (custom.length > 0) headers.push(...custom);
    const timeoutMs = destination.policy.timeout_seconds * 1000;
    return { origin, path, headers, body, timeoutMs, redact, stillWanted: () => stillWanted(lane, job, destination) };
  }

  function learn(ended: Ended): void {
    const { lane, job, destination, outcome } = ended;
    const now = clock.now();
    // Only a failure can be affected by a jump of the clock.
    const [earliest, latest] = outcome.error ? [time.earliest(), time.latest()] : [now, now];
    const conclusion = conclude(ended, { now, earliest, latest, patientSince: earliest - retentionMs, random });
    if (!job.parcel.event.test && !wentToOldUrl(ended)) {
      lane.standing = standingAfter(outcome);
      lane.window = windowAfter(lane.window, (lane.destination ?? destination).policy.max_concurrency, outcome);
    }
    if (conclusion.health) lane.health = conclusion.health;
    if (conclusion.disable) {
      lane.disabledIn = conclusion.disable.epoch;
      log.warn(
        { tenant: destination.tenant.id, endpoint: destination.id, reason: conclusion.disable.reason },
        "Endpoint disabled",
      );
    }
    if (outcome.error && (!lane.active || lane.restingUntil > now)) lane.putDown(lane.queue);
    options.record(conclusion);
  }

  function beingRead(lane: Lane): boolean {
    return !lane.current && !lane.leaving && lane.loadAfter <= clock.now();
  }

  /** Nothing reached the receiver, and the cause was ours. The delivery stays as it was, with no attempt logged. */
  function takeBack({ lane, job, outcome }: Ended): void {
    lane.letGo(job.parcel.seq);
    lane.wake();
    if (outcome.error?.code !== "sender_overloaded") return;
    lane.nextStartAt = Math.max(lane.nextStartAt, clock.now() + OVERLOAD_WAIT_MS);
    if (performance.now() - lastWarning < WARN_EVERY_MS) return;
    lastWarning = performance.now();
    log.warn({ cause: outcome.error.message }, "This node cannot make requests now, so deliveries wait");
  }

  /** A test is answered even then, since someone is waiting for it. */
  function unsent({ job, outcome }: Ended): boolean {
    const code = outcome.error?.code;
    return code === "aborted" || (code === "sender_overloaded" && !job.parcel.event.test);
  }

  function finish(ended: Ended): void {
    const { lane, job, outcome } = ended;
    if (job.parcel.event.test) lane.testing--;
    else lane.sending--;
    capacity.charge(lane.account, -1, -jobWeight(job));
    if (lane.gone || unsent(ended)) takeBack(ended);
    else if (outcome.error && beingRead(lane)) waiting.set(lane, [...(waiting.get(lane) ?? []), ended]);
    else learn(ended);
    options.ended(lane);
  }

  function start(lane: Lane, job: Job): void {
    const destination = lane.destination as Destination;
    const startedAt = clock.now();
    const elapsedAtStart = elapsedOn(clock);
    const rate = destination.policy.rate_per_second;
    const turn = lane.nextStartAt;
    if (job.parcel.event.test) {
      lane.testing++;
    } else {
      lane.sending++;
      if (rate !== null) lane.nextStartAt = nextStartAfter(turn, rate, startedAt);
    }
    const nextTurn = lane.nextStartAt;
    lane.lastActive = performance.now();
    capacity.charge(lane.account, 1, 0);
    function done(outcome: Outcome): void {
      const ended = { lane, job, destination, startedAt, durationMs: elapsedOn(clock) - elapsedAtStart, outcome };
      // A request that was never made gives its turn under the rate limit back.
      if (unsent(ended) && lane.nextStartAt === nextTurn) lane.nextStartAt = turn;
      finish(ended);
    }
    function failed(error: unknown): void {
      log.error({ err: error, endpoint: destination.id, event: job.parcel.event.id }, "A request could not be built");
      setImmediate(done, UNSENDABLE);
    }
    const send = (body: Buffer): void => egress.send(buildRequest(lane, job, destination, body), done);
    try {
      const body = bodyFor(job.parcel, destination);
      if (body instanceof Promise) body.then(send).catch(failed);
      else send(body);
    } catch (error) {
      failed(error);
    }
  }

  return {
    start,
    concludeWaiting(lane) {
      const failures = waiting.get(lane);
      if (!failures || beingRead(lane)) return false;
      waiting.delete(lane);
      for (const ended of failures) learn(ended);
      return true;
    },
  };
}
