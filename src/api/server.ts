import { randomBytes } from "node:crypto";
import type { IncomingMessage } from "node:http";
import Fastify, {
  type FastifyInstance,
  type FastifyPluginAsync,
  type FastifyReply,
  type FastifyRequest,
} from "fastify";
import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import { stringify } from "../sdk/client/raw-json.js";
import type { Services } from "../services/index.js";
import { guardRoutes } from "./access.js";
import { ignoreContentType, readBodies } from "./body.js";
import { addCompatRoutes } from "./compat/index.js";
import { drainOnClose } from "./drain.js";
import { markLargeBody } from "./large-body.js";
import { describeRoutes } from "./openapi.js";
import { handleParserError, sendProblem, toProblem } from "./problems.js";
import { addHealthRoutes } from "./routes/health.js";
import { addNativeRoutes } from "./routes/index.js";
import { refuseUnexpectedQueries, validatorCompiler } from "./validation.js";

export interface ApiOptions {
  context: Context;
  services: Services;
  adminToken: string;
  ready: () => Promise<boolean>;
  /** Plugins with more routes, which worker nodes serve too. Each route must set `config.access`, as `route` does. */
  extensions: FastifyPluginAsync[];
}

const MAX_MANAGEMENT_BODY_BYTES = 1024 * 1024;
const REQUEST_TIMEOUT_MS = 120_000;
/**
 * Longer than load balancers keep an idle connection, which is up to 600 seconds. If we closed it first, a request that
 * the balancer sent at that moment would fail with a 502.
 */
const KEEP_ALIVE_MS = 620_000;
/** The length of the longest id, 255, with every character percent-encoded. */
const MAX_PARAM_LENGTH = 3 * 255;
const REQUEST_ID = /^[\w.:=-]{1,128}$/;

/** Keeps a well-formed `X-Request-Id` that the caller sent, so that the same id is in the caller's log and ours. */
function createRequestIds(): (request?: IncomingMessage) => string {
  const prefix = `req_${randomBytes(6).toString("hex")}`;
  let count = 0;
  return (request) => {
    const given = request?.headers["x-request-id"];
    return typeof given === "string" && REQUEST_ID.test(given) ? given : prefix + (++count).toString(36);
  };
}

/** Logs the route's pattern instead of the URL, which could hold anything that the caller put there. */
function logRequests(app: FastifyInstance, { log }: Context): void {
  app.addHook("onResponse", (request, reply, done) => {
    const { id: request_id, method, routeOptions } = request;
    const outcome = { status: reply.statusCode, duration_ms: Math.round(reply.elapsedTime) };
    log.debug({ request_id, method, route: routeOptions.url, actor: request.principal?.actor, ...outcome }, "Request");
    done();
  });
}

/** The whole HTTP API, not yet listening. */
export function buildApi({ context, services, adminToken, ready, extensions }: ApiOptions): FastifyInstance {
  const { settings } = context;
  const nextRequestId = createRequestIds();
  const sendError = (error: unknown, request: FastifyRequest, reply: FastifyReply): void =>
    sendProblem(reply, toProblem(context, error, request));

  const app: FastifyInstance = Fastify({
    logger: false,
    genReqId: nextRequestId,
    bodyLimit: MAX_MANAGEMENT_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    keepAliveTimeout: KEEP_ALIVE_MS,
    // A request that has reached a stopping node is still served. Its connection then closes.
    return503OnClosing: false,
    routerOptions: { maxParamLength: MAX_PARAM_LENGTH },
    // With both compilers replaced, Fastify never loads its own, which shortens the start.
    schemaController: {
      compilersFactory: { buildValidator: (() => validatorCompiler) as never, buildSerializer: () => () => stringify },
    },
    frameworkErrors: sendError,
    clientErrorHandler: (error, socket) => handleParserError(error, socket, app.server, nextRequestId()),
  });

  app.setReplySerializer(stringify);
  app.setErrorHandler(sendError);
  app.setNotFoundHandler((request, reply) => {
    const hint = settings.role === "worker" ? "This node is a worker." : "GET /openapi.json lists the routes.";
    sendProblem(reply, new Problem(404, "no_route", `No route takes a ${request.method} at this path. ${hint}`));
  });
  app.addHook("onRequest", (request, reply, done) => {
    reply.header("x-request-id", request.id);
    ignoreContentType(request);
    markLargeBody(request);
    done();
  });
  if (context.log.isLevelEnabled("debug")) logRequests(app, context);
  drainOnClose(app, settings.drainSeconds);
  guardRoutes(app, services, adminToken);
  refuseUnexpectedQueries(app);
  readBodies(app, settings.limits);
  describeRoutes(app);

  app.register(async (routes) => {
    addHealthRoutes(routes, ready);
    if (settings.role === "worker") return;
    addNativeRoutes(routes, services, context);
    addCompatRoutes(routes, services, context);
  });
  for (const extension of extensions) app.register(extension);
  return app;
}
