import type { HeaderSource } from "../claims.js";
import { readChunks } from "../raw-body.js";
import { createReceiver, type WebhookHandler, type WebhookSetup } from "./receiver.js";

/** The parts of Fastify's request that the adapter uses. They are declared here so that the SDK needs no Fastify. */
export interface FastifyLikeRequest {
  headers: HeaderSource;
  raw: AsyncIterable<unknown>;
  body: unknown;
}

interface Reply {
  code(status: number): Reply;
  header(name: string, value: string): Reply;
  send(body: string): unknown;
}

interface Scope<Request> {
  removeAllContentTypeParsers(): unknown;
  addContentTypeParser(type: string, parse: (request: Request, stream: unknown) => Promise<unknown>): unknown;
  post(path: string, route: (request: Request, reply: Reply) => Promise<unknown>): unknown;
}

/**
 * A plugin with one route: `app.register(fastifyWebhook(…), { prefix: "/webhooks" })`. It replaces the body parsers
 * inside its own scope only, so the application's other routes still get parsed JSON.
 */
export function fastifyWebhook<Event = unknown, Request extends FastifyLikeRequest = FastifyLikeRequest>(
  setup: WebhookSetup,
  handler: WebhookHandler<Event, Request>,
): (instance: object) => Promise<void> {
  const receive = createReceiver(setup, handler);
  return async (instance) => {
    const scope = instance as Scope<Request>;
    scope.removeAllContentTypeParsers();
    // Passes the stream on as the body. Unlike `request.raw`, it has been through the application's preParsing hooks.
    scope.addContentTypeParser("*", async (_request, stream) => stream);
    scope.post("/", async (request, reply) => {
      const stream = (request.body ?? request.raw) as AsyncIterable<unknown>;
      const { status, body } = await receive({
        request,
        headers: request.headers,
        read: (max) => readChunks(stream, max),
      });
      if (status === 413) reply.header("connection", "close");
      return reply.code(status).header("content-type", "application/json").send(body);
    });
  };
}
