import type { SpanContext } from "@opentelemetry/api";

/*
 * The `traceparent` header of W3C Trace Context. The SDK has a parser too, but an embedded Hookwright must not load a
 * second SDK beside its application's.
 */

/** Ids of all zeros and the version `ff` are invalid. A version after `00` may have more fields. */
const TRACEPARENT = /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(-.*)?$/;
/** The flags "sampled" and "random". Unknown flags must not be passed on. */
const KNOWN_FLAGS = 0b11;

/** Undefined for a header that is missing or malformed. */
export function parseTraceparent(header: unknown): SpanContext | undefined {
  const match = typeof header === "string" ? TRACEPARENT.exec(header) : null;
  if (!match) return undefined;
  const [, version, traceId = "", spanId = "", flags = "", more] = match;
  if (version === "00" && more !== undefined) return undefined;
  return { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
}

/** Undefined for a span that belongs to no trace, which is what a tracer gives when it is turned off. */
export function formatTraceparent({ traceId, spanId, traceFlags }: SpanContext): string | undefined {
  const header = `00-${traceId}-${spanId}-0${traceFlags & KNOWN_FLAGS}`;
  return TRACEPARENT.test(header) ? header : undefined;
}
