import type { FastifyInstance } from "fastify";
import { DurationHistogram, type Family, family } from "./family.js";

/** Request counts by route, then method, then status. Nested maps avoid building a string key for each request. */
type Counts = Map<string, Map<string, Map<number, number>>>;

function inner<K, V>(outer: Map<string, Map<K, V>>, key: string): Map<K, V> {
  let map = outer.get(key);
  if (!map) {
    map = new Map();
    outer.set(key, map);
  }
  return map;
}

/**
 * Starts counting HTTP requests, and returns a function that reads the metrics. The labels hold a route's pattern and
 * never the URL, so callers cannot create new time series.
 */
export function watchRequests(app: FastifyInstance): () => Family[] {
  const counts: Counts = new Map();
  const time = new DurationHistogram([1, 2.5, 5, 10, 25, 50, 100, 250, 1000, 5000, 30_000]);

  app.addHook("onResponse", (request, reply, done) => {
    const { url } = request.routeOptions;
    const statuses = inner(inner(counts, url ?? "none"), url === undefined ? "any" : request.method);
    statuses.set(reply.statusCode, (statuses.get(reply.statusCode) ?? 0) + 1);
    time.observe(reply.elapsedTime);
    done();
  });

  return () => {
    const samples = [...counts].flatMap(([route, methods]) =>
      [...methods].flatMap(([method, statuses]) =>
        [...statuses].map(([status, value]) => ({ labels: { method, route, status }, value })),
      ),
    );
    return [
      family("counter", "http_requests_total", "Requests answered.", samples),
      time.family("http_request_duration_seconds", "How long requests took to answer."),
    ];
  };
}
