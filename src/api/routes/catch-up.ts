import type { FastifyInstance } from "fastify";
import { CatchUpCounts, CatchUpInput, SendInput, Sent, Task, TaskPage } from "../../schemas/catch-up.js";
import { PageQuery } from "../../schemas/common.js";
import type { Services } from "../../services/index.js";
import { tenantCallerOf } from "../access.js";
import { route, TENANT_PATH } from "../route.js";
import { ENDPOINT_PATH } from "./endpoints.js";

const TASK_PATH = `${TENANT_PATH}/tasks/:id` as const;

const reading = { method: "GET", access: "webhooks:read", tag: "Catching up" } as const;
const writing = { access: "webhooks:write", tag: "Catching up" } as const;

export function addCatchUpRoutes(app: FastifyInstance, services: Services): void {
  const { catchUps, tasks, replays } = services;
  const enter = tenantCallerOf.bind(null, services);

  route(app, {
    ...writing,
    method: "POST",
    url: `${ENDPOINT_PATH}/catch-up`,
    id: "catchUpEndpoint",
    summary: "Send an endpoint its dead, retrying and missed events, or count them",
    body: CatchUpInput,
    responses: { 200: CatchUpCounts, 202: Task },
    async handler(request, reply) {
      const caller = await enter(request);
      const { dry_run, ...which } = request.body;
      if (dry_run) return catchUps.count(caller, request.params.id, which);
      reply.code(202);
      return catchUps.start(caller, request.params.id, which);
    },
  });

  route(app, {
    ...reading,
    url: `${ENDPOINT_PATH}/tasks`,
    id: "listEndpointTasks",
    summary: "List an endpoint's catch-ups",
    query: PageQuery,
    responses: { 200: TaskPage },
    handler: async (request) => tasks.list(await enter(request), request.params.id, request.query),
  });

  route(app, {
    ...reading,
    url: TASK_PATH,
    id: "getTask",
    summary: "Read a catch-up's progress",
    responses: { 200: Task },
    handler: async (request) => tasks.get(await enter(request), request.params.id),
  });

  route(app, {
    ...writing,
    method: "DELETE",
    url: TASK_PATH,
    id: "cancelTask",
    summary: "Cancel a catch-up",
    responses: { 200: Task },
    handler: async (request) => catchUps.cancel(await enter(request), request.params.id),
  });

  route(app, {
    ...writing,
    method: "POST",
    url: `${TENANT_PATH}/events/:id/send`,
    id: "sendEvent",
    summary: "Send an event to an endpoint, whatever its subscriptions and filter",
    body: SendInput,
    responses: { 202: Sent },
    handler: async (request) => replays.send(await enter(request), request.params.id, request.body.endpoint_id),
  });
}
