import type { FastifyInstance } from "fastify";
import { EventDetail, EventPage, EventQuery } from "../../schemas/events.js";
import type { Services } from "../../services/index.js";
import { tenantCallerOf } from "../access.js";
import { route, TENANT_PATH } from "../route.js";

const reading = { method: "GET", access: "webhooks:read", tag: "Events" } as const;

export function addEventRoutes(app: FastifyInstance, services: Services): void {
  route(app, {
    ...reading,
    url: `${TENANT_PATH}/events`,
    id: "listEvents",
    summary: "List events",
    query: EventQuery,
    responses: { 200: EventPage },
    handler: async (request) => services.events.list(await tenantCallerOf(services, request), request.query),
  });

  route(app, {
    ...reading,
    url: `${TENANT_PATH}/events/:id`,
    id: "getEvent",
    summary: "Read an event, with its data and deliveries",
    responses: { 200: EventDetail },
    handler: async (request) => services.events.get(await tenantCallerOf(services, request), request.params.id),
  });
}
