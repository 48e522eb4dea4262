import type { HeaderSource } from "../claims.js";
import { parsedBody, readChunks, toBytes } from "../raw-body.js";
import type { Rejected } from "../result.js";
import { createReceiver, type ReceiverResponse, type WebhookHandler, type WebhookSetup } from "./receiver.js";

/** The part of Node's `IncomingMessage` that the adapter uses, and the fields that frameworks add to it. */
export interface NodeRequest extends AsyncIterable<unknown> {
  headers: HeaderSource;
  readableEnded: boolean;
  body?: unknown;
  rawBody?: unknown;
}

export interface NodeResponse {
  statusCode: number;
  headersSent?: boolean;
  setHeader(name: string, value: string): unknown;
  end(body: string): unknown;
}

const RAW_BODY_ADVICE =
  "In Express, add this route before app.use(express.json()). " +
  "In a Next.js Pages API route, add: export const config = { api: { bodyParser: false } }.";

/** Reads the request's stream. If that was already read, uses what `express.raw`, `express.text` or a hook saved. */
async function readBody(request: NodeRequest, maxBytes: number): Promise<Uint8Array | Rejected> {
  if (!request.readableEnded) return readChunks(request, maxBytes);
  const kept = toBytes(request.rawBody ?? request.body);
  return "ok" in kept ? parsedBody(RAW_BODY_ADVICE) : kept;
}

function send(response: NodeResponse, { status, body }: ReceiverResponse): void {
  // The handler, or a timeout of the application's, has answered already. Setting a header now would throw.
  if (response.headersSent) return;
  response.statusCode = status;
  response.setHeader("content-type", "application/json");
  // The rest of an oversize body stays unread, so the connection cannot be used again.
  if (status === 413) response.setHeader("connection", "close");
  response.end(body);
}

/** A route for Express. A handler's error goes to `next`. */
export function expressWebhook<Event = unknown, Request extends NodeRequest = NodeRequest>(
  setup: WebhookSetup,
  handler: WebhookHandler<Event, Request>,
): (request: Request, response: NodeResponse, next: (error: unknown) => void) => Promise<void> {
  const receive = createReceiver(setup, handler);
  return async (request, response, next) => {
    try {
      send(response, await receive({ request, headers: request.headers, read: (max) => readBody(request, max) }));
    } catch (error) {
      // Express takes `next(undefined)` and `next("route")` to mean that nothing went wrong.
      next(typeof error === "object" && error ? error : new Error(`The webhook handler threw ${String(error)}.`));
    }
  };
}

/** A listener for `node:http`, and a Next.js Pages API route. A handler's error is logged, and answered with 500. */
export function nodeWebhook<Event = unknown, Request extends NodeRequest = NodeRequest>(
  setup: WebhookSetup,
  handler: WebhookHandler<Event, Request>,
): (request: Request, response: NodeResponse) => Promise<void> {
  const route = expressWebhook(setup, handler);
  return (request, response) =>
    route(request, response, (error) => {
      console.error(error);
      send(response, { status: 500, body: JSON.stringify({ message: "The webhook handler failed." }) });
    });
}
