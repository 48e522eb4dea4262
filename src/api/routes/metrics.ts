import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from "fastify";
import { LRUCache } from "lru-cache";
import Type from "typebox";
import { unavailable } from "../../domain/problem.js";
import { currentShortage } from "../../egress/shortage.js";
import type { Context } from "../../runtime/context.js";
import type { Source } from "../../schemas/sources.js";
import { digestOf } from "../../services/auth/api-keys.js";
import { forbidden } from "../../services/auth/caller.js";
import { watchNode } from "../../telemetry/node.js";
import { watchRequests } from "../../telemetry/requests.js";
import type { Scraper } from "../../telemetry/scraper.js";
import { sourceFamilies } from "../../telemetry/sources.js";
import { callerOf } from "../access.js";

const CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";
/** Real time: how long after its last scrape a credential is still trusted while it cannot be checked. */
const REGULAR_MS = 300_000;
const MAX_REGULARS = 100;

function addRoute(app: FastifyInstance, load: () => Promise<Scraper>): void {
  const regulars = new LRUCache<string, true>({ max: MAX_REGULARS, ttl: REGULAR_MS });
  const credentialOf = (request: FastifyRequest): string => digestOf(request.headers.authorization ?? "");

  async function answer(request: FastifyRequest, reply: FastifyReply, databaseUp: boolean): Promise<FastifyReply> {
    const text = await (await load()).scrape(databaseUp);
    regulars.set(credentialOf(request), true);
    return reply.header("cache-control", "no-store").type(CONTENT_TYPE).send(Buffer.from(text));
  }

  // API keys are checked in the database, and an outage is when metrics matter most. This runs before the guard.
  app.addHook("onRequest", async (request, reply) => {
    if (!regulars.has(credentialOf(request))) return;
    if (!(await (await load()).databaseUp())) return answer(request, reply, false);
  });
  app.addHook("onResponse", async (request, reply) => {
    if (reply.statusCode === 401) regulars.delete(credentialOf(request));
  });

  app.route({
    method: "GET",
    url: "/metrics",
    config: { access: "metrics:read" },
    schema: {
      operationId: "getMetrics",
      tags: ["Installation"],
      summary: "Read this node's metrics",
      response: { 200: { description: "Prometheus text.", content: { "text/plain": { schema: Type.String() } } } },
    },
    async handler(request, reply) {
      if (callerOf(request).boundTo) throw forbidden("Metrics cover all tenants. Use a key that is not bound to one.");
      return answer(request, reply, await (await load()).databaseUp());
    },
  });
}

/** Counting starts at once, in plain numbers. prom-client is loaded by the first scrape. */
export function metricsPlugin(context: Context, sources: () => Source[]): FastifyPluginAsync {
  const node = watchNode(context);
  const plugin: FastifyPluginAsync = async (app) => {
    const requests = watchRequests(app);
    let scraper: Promise<Scraper> | undefined;
    function load(): Promise<Scraper> {
      // Node remembers an import that failed, so one made without descriptors would end all scrapes until a restart.
      const shortage = scraper ? null : currentShortage();
      if (shortage) throw unavailable("overloaded", `This node is short of resources (${shortage}).`);
      scraper ??= import("../../telemetry/scraper.js").then((module) =>
        module.createScraper(context, () => [...node(), ...requests(), ...sourceFamilies(sources())]),
      );
      return scraper;
    }
    app.register(async (scope) => addRoute(scope, load));
  };
  // Without a scope of its own, the plugin's hook sees every route's answers.
  return Object.assign(plugin, { [Symbol.for("skip-override")]: true });
}
