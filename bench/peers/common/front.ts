import { randomUUID } from "node:crypto";
import Fastify from "fastify";
import type { Endpoints } from "./endpoints.js";
import { required } from "./environment.js";
import type { Job } from "./job.js";

interface FrontOptions {
  endpoints: Endpoints;
  /** 202 is sent when this resolves. */
  enqueue(jobs: Job[]): Promise<unknown>;
}

interface TenantRoute<Body> {
  Params: { tenant: string };
  Body: Body;
}

const EVENT = { type: "object", required: ["type", "data"], properties: { type: { type: "string" } } };
const ACCEPTED = { type: "object", properties: { id: { type: "string" }, deliveries: { type: "integer" } } };

/** Serves the few routes of Hookwright's API that the benchmark calls, so that one harness drives every contender. */
export async function serveFront({ endpoints, enqueue }: FrontOptions): Promise<void> {
  const app = Fastify();
  const authorization = `Bearer ${required("TOKEN")}`;

  app.addHook("onRequest", (request, reply, done) => {
    if (request.headers.authorization === authorization || request.url === "/readyz") done();
    else reply.code(401).send({ code: "unauthorized" });
  });
  app.get("/readyz", async () => ({ status: "ready" }));
  app.put("/v1/tenants/:tenant", async () => ({}));
  app.post<TenantRoute<{ url: string }>>("/v1/tenants/:tenant/endpoints", async (request) =>
    endpoints.add(request.params.tenant, request.body.url),
  );
  app.post<TenantRoute<{ type: string; data: unknown }>>(
    "/v1/tenants/:tenant/events",
    { schema: { body: EVENT, response: { 202: ACCEPTED } } },
    async (request, reply) => {
      const targets = endpoints.of(request.params.tenant);
      if (!targets) return reply.code(404).send({ code: "not_found" });
      const id = `evt_${randomUUID()}`;
      const { type, data } = request.body;
      const body = JSON.stringify({ id, type, timestamp: new Date().toISOString(), data });
      await enqueue(targets.map((endpoint) => ({ endpoint, id, body })));
      reply.code(202);
      return { id, deliveries: targets.length };
    },
  );
  await app.listen({ host: "127.0.0.1", port: Number(required("PORT")) });
}
