import type { IncomingMessage } from "node:http";
import type { FastifyInstance, FastifyRequest } from "fastify";

/*
 * Fastify joins a body's chunks once they have all arrived, which blocks the event loop for tens of milliseconds if the
 * body is a batch of 16 MiB. A large body of known length is instead copied into place chunk by chunk.
 */

const LARGE_BODY_BYTES = 1024 * 1024;
/** Node would otherwise read 2 MiB from each such connection before it turned to anything else. */
const BYTES_PER_TURN = 256 * 1024;
/** Fastify chooses a parser by the Content-Type, so this made-up type selects ours. */
const LARGE_BODY_TYPE = "application/x-large-body";

function declaredLength(request: FastifyRequest): number {
  return Number(request.raw.headers["content-length"]);
}

/** A body that is over its route's limit is left to Fastify, which refuses it. */
export function markLargeBody(request: FastifyRequest): void {
  const length = declaredLength(request);
  if (length > LARGE_BODY_BYTES && length <= request.routeOptions.bodyLimit) {
    request.raw.headers["content-type"] = LARGE_BODY_TYPE;
  }
}

export function readLargeBodies(app: FastifyInstance): void {
  app.addContentTypeParser(LARGE_BODY_TYPE, (request: FastifyRequest, payload: IncomingMessage, done) => {
    // The operating system provides the memory only as it is written, so a client that stalls costs little.
    const body = Buffer.allocUnsafeSlow(declaredLength(request));
    let filled = 0;
    let pauseAt = BYTES_PER_TURN;
    payload.on("data", (chunk: Buffer | string) => {
      filled += typeof chunk === "string" ? body.write(chunk, filled) : chunk.copy(body, filled);
      if (filled < pauseAt) return;
      pauseAt = filled + BYTES_PER_TURN;
      payload.pause();
      setImmediate(() => payload.resume());
    });
    payload.once("end", () => done(null, body.subarray(0, filled)));
    payload.once("error", (error) => done(Object.assign(error, { statusCode: 400 })));
  });
}
