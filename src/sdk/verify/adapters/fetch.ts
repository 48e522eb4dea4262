import { readFetchBody, toBytes } from "../raw-body.js";
import type { Rejected } from "../result.js";
import type { FetchRequest } from "../verifier.js";
import { createReceiver, type ReceiverResponse, type WebhookHandler, type WebhookSetup } from "./receiver.js";

/** The part of Hono's context that the adapter uses. */
export interface HonoLikeContext {
  req: { raw: FetchRequest; arrayBuffer(): Promise<ArrayBuffer> };
}

function respond({ status, body }: ReceiverResponse): Response {
  return new Response(body, { status, headers: { "content-type": "application/json" } });
}

/**
 * For a Next.js route handler, and anything else that turns a `Request` into a `Response`. A handler's error is
 * rethrown.
 */
export function fetchWebhook<Event = unknown>(
  setup: WebhookSetup,
  handler: WebhookHandler<Event, Request>,
): (request: Request) => Promise<Response> {
  const receive = createReceiver(setup, handler);
  return async (request) =>
    respond(await receive({ request, headers: request.headers, read: (max) => readFetchBody(request, max) }));
}

/** If middleware has already read the body through Hono, this gets the copy that Hono cached. */
async function readHonoBody({ req }: HonoLikeContext, maxBytes: number): Promise<Uint8Array | Rejected> {
  const kept = req.raw.bodyUsed ? await req.arrayBuffer().catch(() => undefined) : undefined;
  return kept ? toBytes(kept) : readFetchBody(req.raw, maxBytes);
}

/** A route for Hono. The handler's `request` is Hono's context, and its error goes to `app.onError`. */
export function honoWebhook<Event = unknown, Context extends HonoLikeContext = HonoLikeContext>(
  setup: WebhookSetup,
  handler: WebhookHandler<Event, Context>,
): (context: Context) => Promise<Response> {
  const receive = createReceiver(setup, handler);
  return async (context) =>
    respond(
      await receive({ request: context, headers: context.req.raw.headers, read: (max) => readHonoBody(context, max) }),
    );
}
