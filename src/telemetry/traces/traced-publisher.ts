import type { Published, Publisher } from "../../runtime/publisher.js";
import type { FindTracer } from "../../runtime/tracing.js";
import { publishEnd, publishFailure, publishStart } from "./attributes.js";
import { outsideTraces } from "./registry.js";
import type { PublishSpan, Tracer } from "./tracer.js";

/** Calls `publish` in the same tick, since events are accepted in the order of the calls. */
function within<T>(span: PublishSpan, publish: () => Promise<T>, describe: (result: T) => Published): Promise<T> {
  const result = outsideTraces(publish);
  result.then(
    (value) => span.end(publishEnd(describe(value))),
    (error) => span.end(publishFailure(error)),
  );
  return result;
}

/** While tracing is on, gives each publish a span, and stores that span's context with the event. */
export function tracedPublisher(publisher: Publisher, findTracer: FindTracer<Tracer>): Publisher {
  return {
    changes: publisher.changes,
    publish(input, parent) {
      const tracer = findTracer();
      if (!tracer) return publisher.publish(input);
      const span = tracer.startPublish(publishStart(input, false), parent);
      return within(
        span,
        () => publisher.publish({ ...input, traceparent: span.traceparent }),
        (published) => published,
      );
    },
    publishTest(tenant, endpointKey, event, parent) {
      const tracer = findTracer();
      if (!tracer) return publisher.publishTest(tenant, endpointKey, event);
      const span = tracer.startPublish(publishStart({ tenant, ...event }, true), parent);
      return within(
        span,
        () => publisher.publishTest(tenant, endpointKey, { ...event, traceparent: span.traceparent }),
        () => ({ id: event.id, deliveries: 1, duplicate: false }),
      );
    },
  };
}
