import { createRequire } from "node:module";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { type ReadableSpan, type SpanProcessor, TracerProvider } from "@opentelemetry/sdk-trace";
import { onTestFinished } from "vitest";
import { until } from "../support/harness.js";

export const TRACE_ID = "0af7651916cd43dd8448eb211c80319c";
export const CALLER_ID = "b7ad6b7169203331";
export const TRACEPARENT = `00-${TRACE_ID}-${CALLER_ID}-01`;

/** A copy of the API that Hookwright does not share, as an application with other dependencies would have. */
function loadOwnApi(): typeof import("@opentelemetry/api") {
  const require = createRequire(import.meta.url);
  const forget = () => {
    for (const path of Object.keys(require.cache)) if (/@opentelemetry.api[\\/]/.test(path)) delete require.cache[path];
  };
  forget();
  const copy = require("@opentelemetry/api");
  forget();
  return copy;
}

export const api = loadOwnApi();

/** Registers a real SDK, as an application does, until the test ends. It keeps the finished spans in memory. */
export function registerSdk(processor: Partial<SpanProcessor> = {}) {
  const finished: ReadableSpan[] = [];
  const nothing = async () => {};
  const keep = { onStart() {}, onEnd: (span) => finished.push(span), forceFlush: nothing, shutdown: nothing };
  api.trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [{ ...keep, ...processor }] }));
  api.context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  onTestFinished(() => {
    api.trace.disable();
    api.context.disable();
  });
  const ofKind = (kind: number) => finished.filter((span) => span.kind === kind).map(summaryOf);
  return {
    tracer: api.trace.getTracer("application"),
    all: () => finished.map(summaryOf),
    publishes: () => ofKind(api.SpanKind.PRODUCER),
    /** Resolves to the spans of attempts, once there are at least `count`. */
    async attempts(count = 0) {
      await until(() => ofKind(api.SpanKind.CLIENT).length >= count);
      return ofKind(api.SpanKind.CLIENT);
    },
  };
}

function summaryOf(span: ReadableSpan) {
  const { traceId, spanId } = span.spanContext();
  const { name, attributes, status, events, links } = span;
  return { name, traceId, spanId, parentId: span.parentSpanContext?.spanId, status, attributes, events, links };
}
