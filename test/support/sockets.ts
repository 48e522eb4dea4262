import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** Puts any kind of server on loopback until the test ends, and keeps count of its connections. */
export async function listen(server: Server, scheme = "http") {
  const sockets: Socket[] = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => {})));
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 2048 }), "listening");
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(close);
  const { port } = server.address() as AddressInfo;
  const open = () => sockets.filter((socket) => !socket.destroyed).length;
  return { port, origin: `${scheme}://127.0.0.1:${port}`, sockets, open, close };
}

/** A receiver that writes its own bytes. `index` counts the requests of one connection from 0. */
export function listenRaw(answer: (socket: Socket, index: number) => void) {
  return listen(
    createServer({ noDelay: true }, (socket) => {
      let index = 0;
      socket.on("data", (chunk) => chunk.includes("POST /") && answer(socket, index++));
    }),
  );
}
