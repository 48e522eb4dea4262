import { createServer } from "node:http";
import { createServer as createSecureServer, type ServerOptions } from "node:https";
import { connect } from "node:net";
import { listen } from "./sockets.js";

/** A CONNECT proxy. Whatever address it is asked for, it goes to `receiverPort` on loopback and nowhere else. */
export async function startProxy(receiverPort: number, options: { credentials?: string; tls?: ServerOptions } = {}) {
  const targets: string[] = [];
  const expected = options.credentials && `Basic ${Buffer.from(options.credentials).toString("base64")}`;
  const server = options.tls ? createSecureServer(options.tls) : createServer();

  server.on("connect", (request, client) => {
    targets.push(request.url ?? "");
    client.on("error", () => {});
    if (request.headers["proxy-authorization"] !== expected) return void client.end("HTTP/1.1 407 Who\r\n\r\n");
    const receiver = connect(receiverPort, "127.0.0.1", () => {
      client.write("HTTP/1.1 200 Connection established\r\n\r\n");
      client.pipe(receiver).pipe(client);
    });
    receiver.on("error", () => client.end("HTTP/1.1 502 Bad Gateway\r\n\r\n"));
    client.on("close", () => receiver.destroy());
  });
  return { ...(await listen(server, options.tls ? "https" : "http")), targets };
}
