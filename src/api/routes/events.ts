import type { FastifyInstance } from "fastify";
import { EventDetail, EventPage, EventQuery } from "../../schemas/events.js";
import { EventRouting } from "../../schemas/routing.js";
import type { Services } from "../../services/index.js";
import { tenantCallerOf } from "../access.js";
import { route, TENANT_PATH } from "../route.js";

const reading = { method: "GET", access: "webhooks:read", tag: "Events" } as const;

export function addEventRoutes(app: FastifyInstance, services: Services): void {
  route(app, {
    ...reading,
    url: `${TENANT_PATH}/events`,
    id: "listEvents",
    summary: "List or search events",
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

  route(app, {
    ...reading,
    url: `${TENANT_PATH}/events/:id/routing`,
    id: "getEventRouting",
    summary: "Explain, for each endpoint, whether an event went to it and why",
    responses: { 200: EventRouting },
    handler: async (request) => services.routing.ofEvent(await tenantCallerOf(services, request), request.params.id),
  });
}
