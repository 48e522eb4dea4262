import type { Span, SpanKind, Context as TraceContext, TracerProvider } from "@opentelemetry/api";
import { PACKAGE } from "../../config/package.js";
import type { Context } from "../../runtime/context.js";
import { ACTIVE_SPAN, type AttemptTracer, type FindTracer, type TraceParent } from "../../runtime/tracing.js";
import { attemptEnd, attemptStart, type SpanEnd, type SpanStart } from "./attributes.js";
import { activeContext, openTelemetry, outsideTraces, registeredProvider } from "./registry.js";
import { formatTraceparent, parseTraceparent } from "./traceparent.js";

export interface PublishSpan {
  /** To store with the event. It is set for a span that is not sampled too, so that the attempts are not either. */
  traceparent: string | undefined;
  end(result: SpanEnd): void;
}

export interface Tracer extends AttemptTracer {
  startPublish(start: SpanStart, parent: TraceParent): PublishSpan;
}

type TracerContext = Pick<Context, "settings" | "log">;

/** Each span is given its parent. None takes it from the running code, which many tenants' events share. */
function createTracer(provider: TracerProvider, { settings, log }: TracerContext): Tracer {
  const { ROOT_CONTEXT, INVALID_SPAN_CONTEXT, SpanKind, SpanStatusCode, trace } = openTelemetry();
  const tracer = provider.getTracer("hookwright", PACKAGE.version);
  let warned = false;

  /** An application's samplers and span processors run inside the tracer. Their faults must not stop a webhook. */
  function warnOnce(err: unknown): void {
    if (!warned) log.warn({ err }, "The OpenTelemetry SDK threw an error, so spans are missing");
    warned = true;
  }

  function contextOf(parent: TraceParent): TraceContext {
    if (parent === ACTIVE_SPAN) return activeContext() ?? ROOT_CONTEXT;
    const remote = parseTraceparent(parent);
    return remote ? trace.setSpanContext(ROOT_CONTEXT, remote) : ROOT_CONTEXT;
  }

  function start(kind: SpanKind, { name, attributes }: SpanStart, parent: TraceParent): Span {
    try {
      return tracer.startSpan(name, { kind, attributes }, contextOf(parent));
    } catch (error) {
      warnOnce(error);
      return trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
    }
  }

  function end(span: Span, { attributes, error }: SpanEnd): void {
    try {
      span.setAttributes(attributes);
      if (error !== undefined) span.setAttribute("error.type", error).setStatus({ code: SpanStatusCode.ERROR });
      span.end();
    } catch (thrown) {
      warnOnce(thrown);
    }
  }

  return {
    startPublish(description, parent) {
      const span = start(SpanKind.PRODUCER, description, parent);
      return { traceparent: formatTraceparent(span.spanContext()), end: (result) => end(span, result) };
    },
    attempt(endpointKey, attempt, send) {
      const parent = attempt.jobs[0].stored.event.traceparent;
      const span = start(SpanKind.CLIENT, attemptStart(endpointKey, attempt), parent);
      const traceparent = settings.propagateTraces ? formatTraceparent(span.spanContext()) : undefined;
      outsideTraces(() => send({ traceparent, end: (outcome) => end(span, attemptEnd(outcome)) }));
    },
  };
}

/**
 * Tracing is on while an SDK is registered, whether by `serve` or by an application. Without one, `propagateTraces` uses
 * the API's own tracer, which records nothing and passes the publisher's context on unchanged.
 */
export function createTracerFinder(context: TracerContext): FindTracer<Tracer> {
  const passThrough = context.settings.propagateTraces ? new (openTelemetry().ProxyTracerProvider)() : undefined;
  let current: { provider: TracerProvider; tracer: Tracer } | undefined;
  return () => {
    const provider = registeredProvider() ?? passThrough;
    if (!provider) return undefined;
    if (current?.provider !== provider) current = { provider, tracer: createTracer(provider, context) };
    return current.tracer;
  };
}
