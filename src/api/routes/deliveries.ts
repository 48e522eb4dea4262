import type { FastifyInstance } from "fastify";
import { NoFields } from "../../schemas/common.js";
import { DeliveryDetail, DeliveryPage, DeliveryQuery, Replayed, ReplayInput } from "../../schemas/deliveries.js";
import { AttemptRequest } from "../../schemas/requests.js";
import type { Caller } from "../../services/auth/caller.js";
import type { Services } from "../../services/index.js";
import { tenantCallerOf } from "../access.js";
import { longAnswer } from "../long-answer.js";
import { longTextAnswer } from "../long-text.js";
import { route, TENANT_PATH } from "../route.js";
import { ENDPOINT_PATH } from "./endpoints.js";

const reading = { method: "GET", access: "webhooks:read", tag: "Deliveries" } as const;
const replaying = {
  method: "POST",
  access: "webhooks:write",
  tag: "Deliveries",
  responses: { 202: Replayed },
} as const;

/** An attempt may have 8 KiB of its response, so a long list of attempts is streamed in parts. */
const ATTEMPTS_PER_PART = 50;

function* inParts(delivery: DeliveryDetail): Generator<DeliveryDetail> {
  const { attempts } = delivery;
  for (let start = 0; start === 0 || start < attempts.length; start += ATTEMPTS_PER_PART) {
    yield { ...delivery, attempts: attempts.slice(start, start + ATTEMPTS_PER_PART) };
  }
}

/** With a signature, its reader can send the request again, which is a replay. */
function maySeeSignatures({ scopes }: Caller): boolean {
  return scopes.includes("webhooks:write");
}

export function addDeliveryRoutes(app: FastifyInstance, services: Services): void {
  const { deliveries, attemptRequests, replays } = services;
  const enter = tenantCallerOf.bind(null, services);

  route(app, {
    ...reading,
    url: `${TENANT_PATH}/deliveries`,
    id: "listDeliveries",
    summary: "List the deliveries of all a tenant's endpoints",
    query: DeliveryQuery,
    responses: { 200: DeliveryPage },
    handler: async (request) => deliveries.list(await enter(request), null, request.query),
  });

  route(app, {
    ...reading,
    url: `${ENDPOINT_PATH}/deliveries`,
    id: "listEndpointDeliveries",
    summary: "List an endpoint's deliveries",
    query: DeliveryQuery,
    responses: { 200: DeliveryPage },
    handler: async (request) => deliveries.list(await enter(request), request.params.id, request.query),
  });

  route(app, {
    ...reading,
    url: `${TENANT_PATH}/deliveries/:id`,
    id: "getDelivery",
    summary: "Read a delivery, with its past and upcoming attempts",
    responses: { 200: DeliveryDetail },
    async handler(request, reply) {
      const caller = await enter(request);
      const delivery = await deliveries.get(caller, request.params.id, maySeeSignatures(caller));
      return longAnswer(reply, "attempts", inParts(delivery));
    },
  });

  route(app, {
    ...reading,
    url: `${TENANT_PATH}/deliveries/:id/attempts/:number/request`,
    id: "getAttemptRequest",
    summary: "Rebuild the request that an attempt made",
    responses: { 200: AttemptRequest },
    async handler(request, reply) {
      const caller = await enter(request);
      const { id, number } = request.params;
      return longTextAnswer(reply, await attemptRequests.get(caller, id, number, maySeeSignatures(caller)));
    },
  });

  route(app, {
    ...replaying,
    url: `${TENANT_PATH}/deliveries/:id/replay`,
    id: "replayDelivery",
    summary: "Send a delivery again, under the same ids",
    body: NoFields,
    async handler(request) {
      await replays.one(await enter(request), request.params.id);
      return { count: 1 };
    },
  });

  route(app, {
    ...replaying,
    url: `${ENDPOINT_PATH}/replay`,
    id: "replayEndpoint",
    summary: "Replay an endpoint's deliveries from a time range",
    body: ReplayInput,
    handler: async (request) => ({ count: await replays.range(await enter(request), request.params.id, request.body) }),
  });
}
