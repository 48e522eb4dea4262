import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { Scope } from "../bench/harness/scope.js";
import type { Ledger } from "./ledger.js";

export interface Receiver {
  /** Returns the URL at which the ledger takes requests. It answers after `delayMs`, so that attempts overlap. */
  add(ledger: Ledger, delayMs: number): string;
}

export async function startReceiver(scope: Scope): Promise<Receiver> {
  const routes = new Map<string, { ledger: Ledger; delayMs: number }>();
  const server = createServer((request, response) => {
    const route = routes.get(request.url ?? "");
    if (!route) return void response.writeHead(404).end();
    const chunks: Buffer[] = [];
    request.on("data", (chunk: Buffer) => chunks.push(chunk));
    request.on("end", () => {
      const { data } = JSON.parse(Buffer.concat(chunks).toString()) as { data: { n: number } };
      const status = route.ledger.arrived(data.n, performance.now());
      setTimeout(() => {
        route.ledger.answered();
        response.writeHead(status).end();
      }, route.delayMs);
    });
  });
  // Closing an idle connection as a request arrives would be a fault of the receiver's.
  server.keepAliveTimeout = 0;
  await once(server.listen({ host: "127.0.0.1", port: 0, backlog: 1024 }), "listening");
  scope.defer(() => server.close().closeAllConnections());
  return {
    add(ledger, delayMs) {
      const path = `/${routes.size}`;
      routes.set(path, { ledger, delayMs });
      return `http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`;
    },
  };
}
