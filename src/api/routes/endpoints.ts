import type { FastifyInstance } from "fastify";
import type { Limits } from "../../domain/limits.js";
import { TestInput, TestResult } from "../../schemas/deliveries.js";
import {
  Endpoint,
  EndpointInput,
  EndpointPage,
  EndpointPatch,
  EndpointQuery,
  NewEndpoint,
  Rotation,
  RotationInput,
} from "../../schemas/endpoints.js";
import { MatchCount, MatchCountInput, Preview, PreviewInput } from "../../schemas/routing.js";
import { EndpointStats, StatsQuery } from "../../schemas/stats.js";
import type { Services } from "../../services/index.js";
import { listInParts } from "../../services/reading/parts.js";
import { tenantCallerOf } from "../access.js";
import { longAnswer } from "../long-answer.js";
import { longTextAnswer } from "../long-text.js";
import { NO_CONTENT, route, TENANT_PATH } from "../route.js";
import { eventBodyLimit } from "./publish.js";

export const ENDPOINT_PATH = `${TENANT_PATH}/endpoints/:id`;

const reading = { method: "GET", access: "webhooks:read", tag: "Endpoints" } as const;
const writing = { access: "webhooks:write", tag: "Endpoints" } as const;

export function addEndpointRoutes(app: FastifyInstance, services: Services, limits: Limits): void {
  const { endpoints, testEvents, routing, stats } = services;
  const enter = tenantCallerOf.bind(null, services);

  route(app, {
    ...writing,
    method: "POST",
    url: `${TENANT_PATH}/endpoints`,
    id: "createEndpoint",
    summary: "Create an endpoint",
    body: EndpointInput,
    responses: { 201: NewEndpoint },
    handler: async (request) => endpoints.create(await enter(request), request.body),
  });

  route(app, {
    ...reading,
    url: `${TENANT_PATH}/endpoints`,
    id: "listEndpoints",
    summary: "List endpoints",
    query: EndpointQuery,
    responses: { 200: EndpointPage },
    async handler(request, reply) {
      const caller = await enter(request);
      const parts = listInParts(request.query, (page) => endpoints.listPart(caller, { ...request.query, ...page }));
      return longAnswer(reply, "data", parts);
    },
  });

  route(app, {
    ...reading,
    url: ENDPOINT_PATH,
    id: "getEndpoint",
    summary: "Read an endpoint",
    responses: { 200: Endpoint },
    handler: async (request) => endpoints.get(await enter(request), request.params.id),
  });

  route(app, {
    ...writing,
    method: "PATCH",
    url: ENDPOINT_PATH,
    id: "updateEndpoint",
    summary: "Change, pause or re-enable an endpoint",
    body: EndpointPatch,
    responses: { 200: Endpoint },
    handler: async (request) => endpoints.update(await enter(request), request.params.id, request.body),
  });

  route(app, {
    ...writing,
    method: "DELETE",
    url: ENDPOINT_PATH,
    id: "revokeEndpoint",
    summary: "Revoke an endpoint permanently, and cancel its pending deliveries",
    responses: NO_CONTENT,
    handler: async (request) => endpoints.revoke(await enter(request), request.params.id),
  });

  route(app, {
    ...writing,
    method: "POST",
    url: `${ENDPOINT_PATH}/rotate-secret`,
    id: "rotateEndpointSecret",
    summary: "Replace an endpoint's signing key",
    body: RotationInput,
    responses: { 200: Rotation },
    handler: async (request) => endpoints.rotateSecret(await enter(request), request.params.id, request.body),
  });

  route(app, {
    ...writing,
    method: "POST",
    url: `${ENDPOINT_PATH}/test`,
    id: "testEndpoint",
    summary: "Send a test event, whatever the subscriptions and filter, and wait for its outcome",
    body: TestInput,
    responses: { 200: TestResult },
    handler: async (request) =>
      testEvents.send(await enter(request), request.params.id, request.body, request.headers.traceparent),
  });

  route(app, {
    ...reading,
    method: "POST",
    url: `${TENANT_PATH}/endpoints/preview`,
    id: "previewEndpoint",
    summary: "Show whether an endpoint would get an event, and the request. Sends and stores nothing",
    body: PreviewInput,
    bodyLimit: Math.max(eventBodyLimit(limits), app.initialConfig.bodyLimit ?? 0),
    responses: { 200: Preview },
    handler: async (request, reply) => longTextAnswer(reply, await routing.preview(await enter(request), request.body)),
  });

  route(app, {
    ...reading,
    method: "POST",
    url: `${TENANT_PATH}/endpoints/match-count`,
    id: "countEndpointMatches",
    summary: "Count the recent events that unsaved subscriptions and a filter match",
    body: MatchCountInput,
    responses: { 200: MatchCount },
    handler: async (request) => routing.countMatches(await enter(request), request.body),
  });

  route(app, {
    ...reading,
    url: `${ENDPOINT_PATH}/stats`,
    id: "getEndpointStats",
    summary: "Read an endpoint's totals, backlog, latency and time series",
    query: StatsQuery,
    responses: { 200: EndpointStats },
    handler: async (request) => stats.ofEndpoint(await enter(request), request.params.id, request.query),
  });
}
