import type { FastifyInstance, onRequestHookHandler } from "fastify";
import { invalid } from "../domain/problem.js";
import { shownName } from "./fields.js";

const refuse: onRequestHookHandler = (request, _reply, done) => {
  const [name] = request.url.includes("?") ? Object.keys(request.query as object) : [];
  if (name !== undefined) throw invalid(shownName(name), "is in the query, and this route takes none.");
  done();
};

/** A field that was put in the query by mistake must not be ignored: `?role=viewer` would get an admin's token. */
export function refuseStrayQueries(app: FastifyInstance): void {
  app.addHook("onRoute", (route) => {
    if (!route.url.startsWith("/v1/") || route.schema?.querystring) return;
    route.onRequest = [...[route.onRequest ?? []].flat(), refuse];
  });
}
