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
import { callerOf } from "../access.js";

const CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";
/**
 * While the database is down, a credential is accepted unchecked if it has scraped within this long. The time is real
 * time, which the clock that tests control does not affect.
 */
const RECENT_SCRAPER_TTL_MS = 300_000;
const MAX_RECENT_SCRAPERS = 100;

function addRoute(app: FastifyInstance, load: () => Promise<Scraper>): void {
  const recentScrapers = new LRUCache<string, true>({ max: MAX_RECENT_SCRAPERS, ttl: RECENT_SCRAPER_TTL_MS });
  const credentialOf = (request: FastifyRequest): string => digestOf(request.headers.authorization ?? "");

  async function sendMetrics(request: FastifyRequest, reply: FastifyReply, databaseUp: boolean): Promise<FastifyReply> {
    const text = await (await load()).scrape(databaseUp);
    recentScrapers.set(credentialOf(request), true);
    return reply.header("cache-control", "no-store").type(CONTENT_TYPE).send(Buffer.from(text));
  }

  // Metrics matter most in a database outage, when an API key cannot be checked. This hook runs before the access
  // check, and during an outage it serves a credential that has scraped recently.
  app.addHook("onRequest", async (request, reply) => {
    if (!recentScrapers.has(credentialOf(request))) return;
    if (!(await (await load()).databaseUp())) return sendMetrics(request, reply, false);
  });
  app.addHook("onResponse", async (request, reply) => {
    if (reply.statusCode === 401) recentScrapers.delete(credentialOf(request));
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
      return sendMetrics(request, reply, await (await load()).databaseUp());
    },
  });
}

/** Serves `/metrics`. Counting starts at once, in plain numbers; prom-client is loaded only by the first scrape. */
export function metricsPlugin(context: Context, sources: () => Source[]): FastifyPluginAsync {
  const node = watchNode(context);
  const plugin: FastifyPluginAsync = async (app) => {
    const requests = watchRequests(app);
    let scraper: Promise<Scraper> | undefined;
    function load(): Promise<Scraper> {
      // Node caches a failed import. If this one ran while the process had no free file descriptor, every scrape would
      // fail until a restart.
      const shortage = scraper ? null : currentShortage();
      if (shortage) throw unavailable("overloaded", `This node is short of resources (${shortage}).`);
      scraper ??= Promise.all([import("../../telemetry/scraper.js"), import("../../telemetry/sources.js")]).then(
        ([{ createScraper }, { sourceFamilies }]) =>
          createScraper(context, () => [...node(), ...requests(), ...sourceFamilies(sources())]),
      );
      return scraper;
    }
    app.register(async (scope) => addRoute(scope, load));
  };
  // `skip-override` turns off Fastify's encapsulation, so that the hook of `watchRequests` sees every route.
  return Object.assign(plugin, { [Symbol.for("skip-override")]: true });
}
