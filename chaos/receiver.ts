import { createHmac, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { Scope } from "../bench/harness/scope.js";

/** Handles a verified request that carries the tenant's event number `n`. It may leave the request unanswered. */
export type Handler = (n: number, response: ServerResponse) => void;

export interface Receiver {
  /** Registers a handler, and returns the URL and secret with which to create the tenant's endpoint. */
  add(tenant: string, handler: Handler): { url: string; secret: string };
  /** How many requests have been checked. */
  readonly requests: number;
  /** One line for each request with an unknown path, another tenant's payload or a wrong signature. */
  readonly strays: string[];
}

interface Route {
  tenant: string;
  key: Buffer;
  handler: Handler;
}

/**
 * Verifies a Standard Webhooks signature. It ignores the timestamp's age, since the run sets the nodes' clocks wrong.
 */
function isSignedWith(key: Buffer, headers: IncomingHttpHeaders, body: Buffer): boolean {
  const signed = createHmac("sha256", key).update(`${headers["webhook-id"]}.${headers["webhook-timestamp"]}.`);
  return headers["webhook-signature"] === `v1,${signed.update(body).digest("base64")}`;
}

export async function startReceiver(scope: Scope): Promise<Receiver> {
  const routes = new Map<string, Route>();
  const strays: string[] = [];
  let requests = 0;

  function receive(path: string, headers: IncomingHttpHeaders, body: Buffer, response: ServerResponse): void {
    requests++;
    const route = routes.get(path);
    const { data } = JSON.parse(body.toString()) as { data: { tenant: string; n: number } };
    if (!route) strays.push(`an event of ${data.tenant} went to the unknown path ${path}`);
    else if (data.tenant !== route.tenant) strays.push(`an event of ${data.tenant} went to ${route.tenant}`);
    else if (!isSignedWith(route.key, headers, body)) strays.push(`an event of ${data.tenant} had a wrong signature`);
    else return void route.handler(data.n, response);
    response.end();
  }

  const server = createServer((request, response) => {
    const chunks: Buffer[] = [];
    request.on("data", (chunk: Buffer) => chunks.push(chunk));
    request.on("end", () => receive(request.url ?? "", request.headers, Buffer.concat(chunks), response));
  });
  // Never close idle connections: closing one just as a request arrives would fail an attempt that should succeed.
  server.keepAliveTimeout = 0;
  await once(server.listen({ host: "127.0.0.1", port: 0, backlog: 1024 }), "listening");
  scope.defer(() => server.close().closeAllConnections());
  return {
    strays,
    get requests() {
      return requests;
    },
    add(tenant, handler) {
      const path = `/${routes.size}`;
      const key = randomBytes(24);
      routes.set(path, { tenant, key, handler });
      const { port } = server.address() as AddressInfo;
      return { url: `http://127.0.0.1:${port}${path}`, secret: `whsec_${key.toString("base64")}` };
    },
  };
}
