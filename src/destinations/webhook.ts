import { deliveryId } from "../domain/ids.js";
import type { SendOutcome } from "../domain/send-outcome.js";
import { hideSignatures } from "../egress/echoed-signatures.js";
import type { Egress } from "../egress/egress.js";
import type { Context } from "../runtime/context.js";
import { bodyFor } from "./body.js";
import { classifyHttp } from "./http-outcome.js";
import { hashOfAttempt } from "./request-hash.js";
import type { Delivery, Done, Sender } from "./sender.js";
import { type RequestFormat, requestHeaders } from "./webhook-request.js";

export interface WebhookContext extends Pick<Context, "clock" | "log"> {
  egress: Pick<Egress, "send">;
}

export interface WebhookEndpoint extends RequestFormat {
  key: number;
  id: string;
  timeoutMs: number;
  /** Hashes the endpoint's settings. It is called once, for the first request. */
  hashSettings(): number;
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

/**
 * Returns whether it added the header. An endpoint or a profile may set it too. That value is kept, since two would
 * make both invalid.
 */
function addTraceparent(headers: string[], traceparent: string): boolean {
  const taken = headers.some((text, index) => index % 2 === 0 && text.toLowerCase() === "traceparent");
  if (!taken) headers.push("traceparent", traceparent);
  return !taken;
}

/** Sends each delivery as one signed HTTP POST. */
export function createWebhookSender({ clock, log, egress }: WebhookContext, endpoint: WebhookEndpoint): Sender {
  const { key: endpointKey, target, timeoutMs } = endpoint;
  const { origin, path, redact } = target;
  let settingsHash: number | undefined;

  function post(
    { stored, attemptCount }: Delivery,
    body: Buffer,
    stillWanted: () => boolean,
    done: Done,
    traceparent: string | undefined,
  ): void {
    const { seq: eventSeq, createdAt, event } = stored;
    const attempt = attemptCount + 1;
    const now = clock.now();
    const headers = requestHeaders(endpoint, {
      event,
      body,
      deliveryId: () => deliveryId({ eventSeq, endpointKey, createdAt }),
      attempt,
      now,
    });
    const traced = traceparent !== undefined && addTraceparent(headers, traceparent);
    settingsHash ??= endpoint.hashSettings();
    const signed = { at: now, hash: hashOfAttempt(settingsHash, attempt, now, traced) };
    egress.send({ origin, path, headers, body, timeoutMs, redact, stillWanted }, (outcome) => {
      const { error } = outcome;
      // The message quotes the `Location` header, and lists show it to people who may not see signatures.
      if (error?.code === "redirect") error.message = hideSignatures(error.message, endpoint.profile.scheme);
      done(classifyHttp(outcome, signed));
    });
  }

  return {
    maxDeliveries: 1,
    send([delivery], stillWanted, done, traceparent) {
      function fail(err: unknown): void {
        log.error({ err, endpoint: endpoint.id, event: delivery.stored.event.id }, "A request could not be built");
        setImmediate(done, NOT_BUILT);
      }
      try {
        // Unless the body is slow to render, the request goes out in the same tick.
        const body = bodyFor(delivery.stored, endpoint);
        if (body instanceof Promise)
          body.then((rendered) => post(delivery, rendered, stillWanted, done, traceparent)).catch(fail);
        else post(delivery, body, stillWanted, done, traceparent);
      } catch (error) {
        fail(error);
      }
    },
  };
}
