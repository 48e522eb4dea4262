import type { FastifyInstance } from "fastify";
import { unavailable } from "../../domain/problem.js";
import { Status } from "../../schemas/installation.js";
import { route } from "../route.js";

export function addHealthRoutes(app: FastifyInstance, ready: () => Promise<boolean>): void {
  const shared = { method: "GET", access: "public", tag: "Installation", responses: { 200: Status } } as const;

  route(app, {
    ...shared,
    url: "/healthz",
    id: "checkHealth",
    summary: "Check that the process is running",
    handler: async () => ({ status: "ok" as const }),
  });

  route(app, {
    ...shared,
    url: "/readyz",
    id: "checkReadiness",
    summary: "Check that the node can take requests",
    async handler() {
      if (await ready()) return { status: "ok" as const };
      throw unavailable("not_ready", "The node is starting or stopping, or cannot reach its database.");
    },
  });
}
