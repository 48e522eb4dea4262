import type { Socket } from "node:net";
import type { FastifyInstance } from "fastify";

const SWEEP_EVERY_MS = 50;

/**
 * Closes each connection of a stopping server as soon as it has no request in hand. Node itself closes only those that
 * are idle at that moment. It would wait for the keep-alive of the others, and for those that a load balancer has
 * opened ahead of need.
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
