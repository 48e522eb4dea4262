import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { createFramer } from "./framing.js";
import type { Scope } from "./scope.js";

const ANSWER = Buffer.from("HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n");

export interface SinkOptions {
  /** How many loopback ports to listen on. */
  origins?: number;
  tls?: { key: string | Buffer; cert: string };
  /** The delay before each response. With `Infinity`, the sink never responds. */
  delayMs?: number;
}

/** The receiver of the benchmark's deliveries: a minimal HTTP server that answers every request with 200. */
export interface Sink {
  origins: string[];
  onRequest: (head: string, body: Buffer) => void;
}

export async function startSink(scope: Scope, { origins = 1, tls, delayMs = 0 }: SinkOptions = {}): Promise<Sink> {
  const sink: Sink = { origins: [], onRequest: (): void => {} };
  const sockets = new Set<Socket>();

  function accept(socket: Socket): void {
    const answer = (): void => void socket.write(ANSWER);
    const feed = createFramer((head, body) => {
      sink.onRequest(head, body);
      if (delayMs === 0) answer();
      else if (Number.isFinite(delayMs)) setTimeout(answer, delayMs);
    });
    sockets.add(socket);
    socket.on("data", feed).on("close", () => sockets.delete(socket));
    // A sender may drop a connection at any time. If that loses a delivery, the tally shows it.
    socket.on("error", () => {});
  }

  const servers = Array.from({ length: origins }, () =>
    tls ? createTlsServer({ ...tls, noDelay: true }, accept) : createServer({ noDelay: true }, accept),
  );
  scope.defer(() => {
    for (const server of servers) server.close();
    for (const socket of sockets) socket.destroy();
  });
  for (const server of servers) {
    await once(server.listen({ host: "127.0.0.1", port: 0, backlog: 4096 }), "listening");
    sink.origins.push(`${tls ? "https" : "http"}://127.0.0.1:${(server.address() as AddressInfo).port}`);
  }
  return sink;
}
