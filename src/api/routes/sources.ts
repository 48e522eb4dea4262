import type { FastifyInstance, FastifyPluginAsync } from "fastify";
import type { Capture } from "../../capture/start.js";
import { NoFields, PageQuery } from "../../schemas/common.js";
import { ForceQuery, RowCount, SetAsidePage, Source, SourceInput, SourcePage } from "../../schemas/sources.js";
import { callerOf } from "../access.js";
import { NO_CONTENT, route } from "../route.js";

const admin = { access: "admin", tag: "Sources" } as const;
const SET_ASIDE_PATH = "/v1/sources/:source/set-aside";

function addRoutes(app: FastifyInstance, { sources }: Capture): void {
  route(app, {
    ...admin,
    method: "GET",
    url: "/v1/sources",
    id: "listSources",
    summary: "List the sources, with their state, lag and drift",
    query: PageQuery,
    responses: { 200: SourcePage },
    handler: async () => ({ data: await (await sources()).list(), next_cursor: null }),
  });

  route(app, {
    ...admin,
    method: "GET",
    url: "/v1/sources/:source",
    id: "getSource",
    summary: "Read a source's state, lag and drift",
    responses: { 200: Source },
    handler: async ({ params }) => (await sources()).get(params.source),
  });

  route(app, {
    ...admin,
    method: "PUT",
    url: "/v1/sources/:source",
    id: "putSource",
    summary: "Add a source, or replace all its settings",
    query: ForceQuery,
    body: SourceInput,
    responses: { 200: Source, 201: Source },
    async handler(request, reply) {
      const { params, body, query } = request;
      const { status, created } = await (await sources()).put(callerOf(request), params.source, body, !!query.force);
      if (created) reply.code(201);
      return status;
    },
  });

  route(app, {
    ...admin,
    method: "DELETE",
    url: "/v1/sources/:source",
    id: "deleteSource",
    summary: "Stop relaying a source, and forget it",
    query: ForceQuery,
    responses: NO_CONTENT,
    async handler(request) {
      await (await sources()).delete(callerOf(request), request.params.source, !!request.query.force);
    },
  });

  route(app, {
    ...admin,
    method: "GET",
    url: SET_ASIDE_PATH,
    id: "listSetAsideRows",
    summary: "List the rows that could not be published, with their reasons",
    query: PageQuery,
    responses: { 200: SetAsidePage },
    handler: async ({ params, query }) => (await sources()).listSetAside(params.source, query),
  });

  route(app, {
    ...admin,
    method: "POST",
    url: `${SET_ASIDE_PATH}/retry`,
    id: "retrySetAsideRows",
    summary: "Put every row that was set aside back in the outbox",
    body: NoFields,
    responses: { 202: RowCount },
    handler: async (request) => ({
      count: await (await sources()).apply(callerOf(request), request.params.source, "retry", null),
    }),
  });

  route(app, {
    ...admin,
    method: "POST",
    url: `${SET_ASIDE_PATH}/:id/retry`,
    id: "retrySetAsideRow",
    summary: "Put one row back in the outbox",
    body: NoFields,
    responses: { 202: RowCount },
    async handler(request) {
      return {
        count: await (await sources()).apply(callerOf(request), request.params.source, "retry", request.params.id),
      };
    },
  });

  route(app, {
    ...admin,
    method: "DELETE",
    url: SET_ASIDE_PATH,
    id: "discardSetAsideRows",
    summary: "Discard every row that was set aside",
    responses: { 200: RowCount },
    handler: async (request) => ({
      count: await (await sources()).apply(callerOf(request), request.params.source, "discard", null),
    }),
  });

  route(app, {
    ...admin,
    method: "DELETE",
    url: `${SET_ASIDE_PATH}/:id`,
    id: "discardSetAsideRow",
    summary: "Discard one row",
    responses: NO_CONTENT,
    async handler(request) {
      // `…/set-aside/` with a trailing slash arrives here with an empty id. It matches no row, so nothing is discarded.
      await (await sources()).apply(callerOf(request), request.params.source, "discard", request.params.id);
    },
  });
}

export function sourceRoutes(capture: Capture): FastifyPluginAsync {
  return async (app) => addRoutes(app, capture);
}
