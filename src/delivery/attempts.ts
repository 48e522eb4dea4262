import { periodMs } from "../config/retention-period.js";
import { elapsedOn } from "../domain/clock.js";
import type { SendOutcome } from "../domain/send-outcome.js";
import type { Context } from "../runtime/context.js";
import type { FindTracer } from "../runtime/tracing.js";
import { type AttemptResult, conclude, type EndedAttempt } from "./conclude.js";
import type { Lane } from "./lane/lane.js";

export interface AttemptOptions extends Pick<Context, "clock" | "time" | "log" | "settings"> {
  random(): number;
  findTracer?: FindTracer;
  /** False once the lease may have passed to another node. */
  leaseIsSafe(): boolean;
  record(lane: Lane, result: AttemptResult): void;
  /** Called when an attempt has ended, and its slot is free. */
  ended(lane: Lane): void;
}

export interface Attempts {
  /** Starts the lane's next attempt, if it has one. */
  start(lane: Lane): void;
  /** Concludes the failures that were waiting for the lane's endpoint to be loaded. Returns whether there were any. */
  concludeWaiting(lane: Lane): boolean;
}

const WARN_EVERY_MS = 10_000;

/** Runs attempts: from the lane to the endpoint's sender, and from the outcome to the recorder. */
export function createAttempts(options: AttemptOptions): Attempts {
  const { clock, time, log, random, findTracer } = options;
  const retentionMs = periodMs(options.settings);
  /**
   * Failed attempts that wait for their lane to load its endpoint. If the URL turns out to have changed, a failure
   * spends no retry and does not count toward health, so it cannot be concluded before then.
   */
  const waiting = new WeakMap<Lane, EndedAttempt[]>();
  let lastWarning = -Infinity;

  function concludeNow(lane: Lane, ended: EndedAttempt): void {
    const now = clock.now();
    // The bounds allow for a clock that may have jumped. They matter only after a failure, so a success skips them.
    const [earliest, latest] = ended.outcome.error ? [time.earliest(), time.latest()] : [now, now];
    const result = conclude(lane, ended, { now, earliest, latest, freeRetriesSince: earliest - retentionMs, random });
    lane.applyResult(ended, result, now);
    if (result.disable) {
      const { tenant, id } = ended.attempt.endpoint;
      log.warn({ tenant: tenant.id, endpoint: id, reason: result.disable.reason }, "Endpoint disabled");
    }
    options.record(lane, result);
  }

  function warnOfOverload({ outcome }: EndedAttempt): void {
    if (outcome.kind !== "sender_overloaded" || performance.now() - lastWarning < WARN_EVERY_MS) return;
    lastWarning = performance.now();
    log.warn({ cause: outcome.error?.message }, "This node cannot make requests now, so deliveries wait");
  }

  function finish(lane: Lane, ended: EndedAttempt): void {
    const now = clock.now();
    const toRecord = lane.endAttempt(ended, now);
    if (!toRecord) warnOfOverload(ended);
    else if (ended.outcome.error && lane.awaitsEndpoint(now)) waiting.set(lane, [...(waiting.get(lane) ?? []), ended]);
    else concludeNow(lane, ended);
    options.ended(lane);
  }

  return {
    start(lane) {
      const attempt = lane.startAttempt(clock.now());
      if (!attempt) return;
      const elapsedAtStart = elapsedOn(clock);
      const { sender } = attempt.endpoint;
      const stillWanted = (): boolean => lane.stillWants(attempt) && options.leaseIsSafe();
      const done = (outcome: SendOutcome): void =>
        finish(lane, { attempt, outcome, durationMs: elapsedOn(clock) - elapsedAtStart });
      const tracer = findTracer?.();
      if (!tracer) return sender.send(attempt.jobs, stillWanted, done);
      tracer.attempt(lane.key, attempt, (span) => {
        const endSpan = (outcome: SendOutcome): void => {
          span.end(outcome);
          done(outcome);
        };
        sender.send(attempt.jobs, stillWanted, endSpan, span.traceparent);
      });
    },
    concludeWaiting(lane) {
      const failures = waiting.get(lane);
      if (!failures || lane.awaitsEndpoint(clock.now())) return false;
      waiting.delete(lane);
      for (const ended of failures) concludeNow(lane, ended);
      return true;
    },
  };
}
