import type { TenantView, WebhookEvent } from "../domain/event.js";
import type { SendOutcome } from "../domain/send-outcome.js";

/* All that the engine knows about traces. src/telemetry/traces implements it with OpenTelemetry. */

/** Stands for the span that is active in the application which embeds Hookwright. */
export const ACTIVE_SPAN: unique symbol = Symbol("active span");

/** The span that a publish continues: the caller's `traceparent` header as it came, valid or not, or `ACTIVE_SPAN`. */
export type TraceParent = string | string[] | typeof ACTIVE_SPAN | undefined;

export interface TracedDelivery {
  stored: { seq: number; createdAt: number; event: WebhookEvent };
  attemptCount: number;
}

export interface TracedAttempt {
  endpoint: { id: string; url: string; tenant: TenantView };
  jobs: readonly [TracedDelivery, ...TracedDelivery[]];
}

export interface AttemptSpan {
  /** The header for the receiver. Undefined unless the setting `propagateTraces` is on. */
  traceparent: string | undefined;
  end(outcome: SendOutcome): void;
}

export interface AttemptTracer {
  /** Starts the attempt's span, and calls `send` with it in the same tick. A fault in tracing is never thrown. */
  attempt(endpointKey: number, attempt: TracedAttempt, send: (span: AttemptSpan) => void): void;
}

/** Gives undefined while tracing is off. Ask each time, because an application may register its SDK at any moment. */
export type FindTracer<Tracer = AttemptTracer> = () => Tracer | undefined;
