import { type Server, STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import { describeLimit, type Limits } from "../domain/limits.js";
import { malformed, Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import type { ProblemDetails } from "../schemas/common.js";
import { discardRestOfBody, endWithResponse } from "./linger.js";

/* Turns every error into a response in the format of RFC 9457, "problem details". */

export const PROBLEM_TYPE = "application/problem+json";

declare module "fastify" {
  interface FastifyContextConfig {
    /** The setting from which the route's `bodyLimit` is derived, so that a 413 response can name it. */
    bodyLimitName?: keyof Limits;
  }
}

export function problemDetails({ status, code, message, errors }: Problem, requestId: string): ProblemDetails {
  const title = STATUS_CODES[status] ?? "Error";
  return { type: "about:blank", title, status, code, detail: message, errors, request_id: requestId };
}

export function sendProblem(reply: FastifyReply, problem: Problem): void {
  discardRestOfBody(reply.request.raw, reply.server.server);
  if (problem.retryAfterSeconds !== undefined) reply.header("retry-after", problem.retryAfterSeconds);
  if (problem.status === 401) reply.header("www-authenticate", "Bearer");
  const body = JSON.stringify(problemDetails(problem, reply.request.id));
  reply.code(problem.status).header("x-request-id", reply.request.id).type(PROBLEM_TYPE).send(body);
}

function fromFastify(error: Partial<FastifyError>, request: FastifyRequest, limits: Limits): Problem | undefined {
  if (error.code === "FST_ERR_CTP_BODY_TOO_LARGE") {
    const { config, bodyLimit } = request.routeOptions;
    const limit = config.bodyLimitName ? describeLimit(limits, config.bodyLimitName) : `${bodyLimit} bytes`;
    return new Problem(413, "too_large", `The body is larger than ${limit}.`);
  }
  if (error.code === "FST_ERR_BAD_URL") return malformed("The path is not valid percent-encoded UTF-8.");
  if (error.code === "FST_ERR_MAX_PARAM_LENGTH") return new Problem(404, "not_found", "No id is as long as that.");
  const status = error.statusCode ?? 500;
  return status >= 400 && status < 500 ? new Problem(status, "malformed", `${error.message}.`) : undefined;
}

/**
 * Converts any error to the Problem that the caller is sent. An unexpected error becomes a 500 and is logged, without
 * the request's contents. The caller's own errors are not logged.
 */
export function toProblem(
  { log, settings }: Pick<Context, "log" | "settings">,
  error: unknown,
  request: FastifyRequest,
): Problem {
  if (error instanceof Problem) return error;
  const known = error instanceof Error ? fromFastify(error, request, settings.limits) : undefined;
  if (known) return known;
  log.error(
    { err: error, request_id: request.id, method: request.method, route: request.routeOptions.url },
    "A request failed",
  );
  return new Problem(500, "internal", `The server failed. Its log has the cause, under the request id ${request.id}.`);
}

const PARSER_PROBLEMS: Record<string, Problem> = {
  ERR_HTTP_REQUEST_TIMEOUT: new Problem(408, "request_timeout", "The request did not arrive in time."),
  HPE_HEADER_OVERFLOW: new Problem(431, "too_large", "The URL and headers are too large."),
};

/** Responds to an error of Node's HTTP parser. Fastify has no request then, so this writes to the socket. */
export function handleParserError(error: { code?: string }, socket: Socket, server: Server, requestId: string): void {
  // After the response has been sent, the parser reports the error again for each further chunk of the request.
  if (socket.writableEnded && error.code?.startsWith("HPE_")) return;
  if (!socket.writable || error.code === "ECONNRESET") return void socket.destroy();
  const problem = PARSER_PROBLEMS[error.code ?? ""] ?? malformed("The request is not valid HTTP.");
  const body = JSON.stringify(problemDetails(problem, requestId));
  const headers = `content-type: ${PROBLEM_TYPE}\r\ncontent-length: ${body.length}\r\nconnection: close`;
  const response = `HTTP/1.1 ${problem.status} ${STATUS_CODES[problem.status]}\r\n${headers}\r\n\r\n${body}`;
  if (problem.status === 408) {
    // Close at once. A timeout does not stop the parser, so the request would still be served if the rest arrived.
    socket.write(response);
    socket.destroy();
  } else endWithResponse(socket, server, response);
}
