import type { Context } from "../context.js";
import { deliveryId } from "../domain/ids.js";
import type { Outcome } from "../domain/outcome.js";
import type { Egress, Request } from "../egress/egress.js";
import type { Capacity } from "./capacity.js";
import { type Conclusion, conclude, type Ended } from "./conclude.js";
import type { Destination } from "./destination.js";
import { bodyFor, type Job, jobWeight } from "./job.js";
import type { Lane } from "./lane.js";
import { nextStartAfter, standingAfter, windowAfter } from "./pace.js";

export interface AttemptOptions extends Pick<Context, "clock" | "log"> {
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

/** Returns the function that starts a job which the scheduler has taken from its lane. */
export function createAttempts(options: AttemptOptions): (lane: Lane, job: Job) => void {
  const { clock, log, egress, capacity } = options;

  function buildRequest(lane: Lane, job: Job, destination: Destination, now: number): Request {
    const { seq, createdAt, event } = job.parcel;
    const { origin, path, headers: custom, redact } = destination.target;
    const body = bodyFor(job.parcel, destination);
    const headers = destination.sign({
      event,
      body,
      deliveryId: () => deliveryId({ eventSeq: seq, endpointKey: lane.key, createdAt }),
      attempt: job.attemptCount + 1,
      now,
    });
    if (custom.length > 0) headers.push(...custom);
    const timeoutMs = destination.policy.timeout_seconds * 1000;
    return { origin, path, headers, body, timeoutMs, redact, stillWanted: () => !lane.gone && options.leaseHolds() };
  }

  function learn(ended: Ended): void {
    const { lane, job, destination, outcome } = ended;
    const now = clock.now();
    const conclusion = conclude(ended, now, options.random);
    if (!job.parcel.event.test) {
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

  function finish(ended: Ended): void {
    const { lane, job, outcome } = ended;
    if (job.parcel.event.test) lane.testing--;
    else lane.sending--;
    capacity.charge(lane.account, -1, -jobWeight(job));
    if (lane.gone || outcome.error?.code === "aborted") {
      // We ended it ourselves, so it costs the delivery no attempt.
      lane.inHand.delete(job.parcel.seq);
      lane.wake();
    } else {
      learn(ended);
    }
    options.ended(lane);
  }

  return (lane, job) => {
    const destination = lane.destination as Destination;
    const startedAt = clock.now();
    const rate = destination.policy.rate_per_second;
    if (job.parcel.event.test) {
      lane.testing++;
    } else {
      lane.sending++;
      if (rate !== null) lane.nextStartAt = nextStartAfter(lane.nextStartAt, rate, startedAt);
    }
    lane.lastActive = performance.now();
    capacity.charge(lane.account, 1, 0);
    const done = (outcome: Outcome): void => finish({ lane, job, destination, startedAt, outcome });
    try {
      egress.send(buildRequest(lane, job, destination, startedAt), done);
    } catch (error) {
      log.error({ err: error, endpoint: destination.id, event: job.parcel.event.id }, "A request could not be built");
      setImmediate(done, UNSENDABLE);
    }
  };
}
