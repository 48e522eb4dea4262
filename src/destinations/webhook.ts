import { deliveryId } from "../domain/ids.js";
import type { SendOutcome } from "../domain/send-outcome.js";
import type { Egress, Request } from "../egress/egress.js";
import type { Target } from "../egress/target.js";
import type { Signer } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import { type BodyFormat, bodyFor } from "./body.js";
import { classifyHttp } from "./http-outcome.js";
import type { Delivery, Sender } from "./sender.js";

export interface WebhookContext extends Pick<Context, "clock" | "log"> {
  egress: Pick<Egress, "send">;
}

export interface WebhookEndpoint extends BodyFormat {
  key: number;
  id: string;
  target: Target;
  sign: Signer;
  timeoutMs: number;
}

const NOT_BUILT: SendOutcome = {
  kind: "sender_error",
  httpStatus: null,
  error: {
    code: "sender_error",
    message: "The request could not be built. The sender's operator can see why in the log.",
  },
  excerpt: null,
  retryAfterMs: null,
};

/** Sends each delivery as one signed HTTP POST. */
export function createWebhookSender({ clock, log, egress }: WebhookContext, endpoint: WebhookEndpoint): Sender {
  const { key: endpointKey, target, timeoutMs } = endpoint;

  function signedRequest({ stored, attemptCount }: Delivery, body: Buffer, stillWanted: () => boolean): Request {
    const { seq: eventSeq, createdAt, event } = stored;
    const headers = endpoint.sign({
      event,
      body,
      deliveryId: () => deliveryId({ eventSeq, endpointKey, createdAt }),
      attempt: attemptCount + 1,
      now: clock.now(),
    });
    if (target.headers.length > 0) headers.push(...target.headers);
    return { origin: target.origin, path: target.path, headers, body, timeoutMs, redact: target.redact, stillWanted };
  }

  /** Any step of building may return a promise. Where none does, the request goes out in the same tick. */
  function buildRequest(delivery: Delivery, stillWanted: () => boolean): Request | Promise<Request> {
    const body = bodyFor(delivery.stored, endpoint);
    if (body instanceof Promise) return body.then((rendered) => signedRequest(delivery, rendered, stillWanted));
    return signedRequest(delivery, body, stillWanted);
  }

  return {
    maxDeliveries: 1,
    send([delivery], stillWanted, done) {
      function post(request: Request): void {
        egress.send(request, (outcome) => done(classifyHttp(outcome)));
      }
      function fail(err: unknown): void {
        log.error({ err, endpoint: endpoint.id, event: delivery.stored.event.id }, "A request could not be built");
        setImmediate(done, NOT_BUILT);
      }
      try {
        const request = buildRequest(delivery, stillWanted);
        if (request instanceof Promise) request.then(post).catch(fail);
        else post(request);
      } catch (error) {
        fail(error);
      }
    },
  };
}
