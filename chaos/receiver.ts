import { createHmac, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { Scope } from "../bench/harness/scope.js";

/** Handles a request that carries its own tenant's event number `n`. It may leave the request unanswered. */
export type Handler = (n: number, response: ServerResponse) => void;

export interface Receiver {
  /** Returns the URL and the secret to create an endpoint of that tenant with. */
  add(tenant: string, handler: Handler): { url: string; secret: string };
  /** How many requests have been checked. */
  readonly requests: number;
  /** One line for each request that had another tenant's payload, or another endpoint's signature. */
  readonly strays: string[];
}

interface Route {
  tenant: string;
  key: Buffer;
  handler: Handler;
}

/** The Standard Webhooks signature, less the check of its age, since the run sets the nodes' clocks. */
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
  // Closing an idle connection as a request arrives would be a fault of the receiver's.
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
