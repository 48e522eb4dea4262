import type { Socket } from "node:net";
import type { FastifyInstance } from "fastify";

const SWEEP_EVERY_MS = 50;

/**
 * While the server stops, closes each connection as soon as it has no request in progress, and all of them after
 * `drainSeconds`. Node itself closes only the connections that are idle when the stop begins. It would wait for the
 * keep-alive timeout of the others, and for unused connections that a load balancer opened in advance.
 */
export function drainOnClose(app: FastifyInstance, drainSeconds: number): void {
  const sockets = new Set<Socket>();
  app.server.on("connection", (socket: Socket) => {
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));
  });

  let sweep: NodeJS.Timeout | undefined;
  app.addHook("preClose", async () => {
    const deadline = performance.now() + drainSeconds * 1000;
    sweep = setInterval(() => {
      if (performance.now() >= deadline) return app.server.closeAllConnections();
      app.server.closeIdleConnections();
      for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
    }, SWEEP_EVERY_MS).unref();
  });
  app.addHook("onClose", async () => clearInterval(sweep));
}
