import type { FastifyInstance } from "fastify";
import type { Limits } from "../../domain/limits.js";
import { PageQuery } from "../../schemas/common.js";
import { EventType, EventTypeCheck, EventTypeInput, EventTypePage } from "../../schemas/events.js";
import type { Services } from "../../services/index.js";
import { listInParts } from "../../services/reading/parts.js";
import { callerOf } from "../access.js";
import { longAnswer } from "../long-answer.js";
import { NO_CONTENT, route } from "../route.js";
import { eventBodyLimit } from "./publish.js";

const tag = "Catalog";
const url = "/v1/event-types/:name";

export function addEventTypeRoutes(app: FastifyInstance, { eventTypes, catalog }: Services, limits: Limits): void {
  const bodyLimit = Math.max(eventBodyLimit(limits), app.initialConfig.bodyLimit ?? 0);

  route(app, {
    method: "PUT",
    url,
    access: "admin",
    id: "putEventType",
    tag,
    summary: "Add an event type to the catalog, or change one",
    body: EventTypeInput,
    bodyLimit,
    responses: { 200: EventType, 201: EventType },
    async handler(request, reply) {
      const { eventType, created } = await eventTypes.put(callerOf(request), request.params.name, request.body);
      reply.code(created ? 201 : 200);
      return eventType;
    },
  });

  route(app, {
    method: "POST",
    url: `${url}/check`,
    access: "admin",
    id: "checkEventType",
    tag,
    summary: "Check an event type without storing it",
    body: EventTypeInput,
    bodyLimit,
    responses: { 200: EventTypeCheck },
    handler: (request) => eventTypes.check(request.params.name, request.body),
  });

  route(app, {
    method: "GET",
    url: "/v1/event-types",
    access: "any",
    id: "listEventTypes",
    tag,
    summary: "List the catalog",
    query: PageQuery,
    responses: { 200: EventTypePage },
    handler(request, reply) {
      const parts = listInParts(request.query, (page) => catalog.listPart(callerOf(request), page));
      return longAnswer(reply, "data", parts);
    },
  });

  route(app, {
    method: "GET",
    url,
    access: "any",
    id: "getEventType",
    tag,
    summary: "Read an event type",
    responses: { 200: EventType },
    handler: (request) => catalog.get(callerOf(request), request.params.name),
  });

  route(app, {
    method: "DELETE",
    url,
    access: "admin",
    id: "deleteEventType",
    tag,
    summary: "Take an event type out of the catalog",
    responses: NO_CONTENT,
    handler: (request) => eventTypes.remove(callerOf(request), request.params.name),
  });
}
