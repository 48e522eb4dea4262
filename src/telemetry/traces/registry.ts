import { createRequire } from "node:module";
import type * as OpenTelemetry from "@opentelemetry/api";
import { formatTraceparent } from "./traceparent.js";

/*
 * All copies of `@opentelemetry/api` in a process share one global registry, in which an SDK puts its parts. Reading it
 * directly shows whether there is an SDK without loading the API. It also finds an SDK that was registered through an
 * older copy of the API, which our copy would ignore.
 */

interface Registry {
  trace?: OpenTelemetry.TracerProvider;
  context?: OpenTelemetry.ContextManager;
}

const REGISTRY = Symbol.for("opentelemetry.js.api.1");
/** In a context with this key, an SDK records no spans and adds no headers to requests. */
const SUPPRESS_TRACING = Symbol.for("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

let api: typeof OpenTelemetry | undefined;
let suppressed: OpenTelemetry.Context | undefined;

function registry(): Registry | undefined {
  return (globalThis as { [REGISTRY]?: Registry })[REGISTRY];
}

/** Loads the API at the first call. That is synchronous, so that the first traced publish keeps its place in order. */
export function openTelemetry(): typeof OpenTelemetry {
  api ??= createRequire(import.meta.url)("@opentelemetry/api") as typeof OpenTelemetry;
  return api;
}

export function registeredProvider(): OpenTelemetry.TracerProvider | undefined {
  return registry()?.trace;
}

export function activeContext(): OpenTelemetry.Context | undefined {
  return registry()?.context?.active();
}

/** The application's active span, as a header. */
export function activeTraceparent(): string | undefined {
  const context = activeContext();
  const span = context && openTelemetry().trace.getSpanContext(context);
  return span && formatTraceparent(span);
}

/**
 * Runs the engine's work out of sight of the application's instrumentation, for two reasons. The commits, timers and
 * sockets that one call starts go on to serve other tenants, and would carry that call's context to them. And an
 * instrumented HTTP client would record each receiver's whole URL, and send it the application's trace headers.
 */
export function outsideTraces<T>(work: () => T): T {
  const manager = registry()?.context;
  if (!manager) return work();
  suppressed ??= openTelemetry().ROOT_CONTEXT.setValue(SUPPRESS_TRACING, true);
  return manager.with(suppressed, work);
}
