import type { FastifyInstance, FastifyRequest } from "fastify";
import { NAME_PATTERN, NAME_RULE } from "../../domain/names.js";
import { invalid, malformed } from "../../domain/problem.js";
import type { Endpoint, EndpointPatch } from "../../schemas/endpoints.js";
import { noSuchTenant, type TenantCaller } from "../../services/auth/caller.js";
import { noSuchEndpoint } from "../../services/endpoints/rows.js";
import type { Services } from "../../services/index.js";
import { callerOf } from "../access.js";
import { longAnswer } from "../long-answer.js";
import { NO_CONTENT, route } from "../route.js";
import {
  toEndpointFields,
  toSubscriptions,
  WebhookInput,
  WebhookPatch,
  watchedBy,
  webhookDeliveryView,
  webhookView,
} from "./archie-shapes.js";
import { allEndpoints, CREATED, UNLISTED } from "./vendor-route.js";

const PROFILE = "archie";
const reading = { ...UNLISTED, method: "GET", access: "webhooks:read" } as const;
const writing = { ...UNLISTED, access: "webhooks:write" } as const;

function requiredHeader(request: FastifyRequest, name: string): string {
  const value = request.headers[name.toLowerCase()];
  if (typeof value !== "string" || value === "") throw malformed(`The header ${name} is required.`);
  return value;
}

/** `table` and `events` together make the subscriptions. If only one is given, the other keeps its current value. */
function toPatch(body: WebhookPatch, subscriptions: string[]): EndpointPatch {
  if (!body.table && !body.events) return toEndpointFields(body);
  const watched = { ...watchedBy({ events: subscriptions }), ...body };
  if (watched.table === "*") throw invalid("table", "is required, since this webhook watches several");
  if (watched.events.length === 0) throw invalid("events", "is required, since this webhook watches none");
  return { ...toEndpointFields(body), events: toSubscriptions(watched) };
}

export function addArchieRoutes(app: FastifyInstance, services: Services): void {
  const { endpoints, deliveries, tenants } = services;

  /**
   * Finds the tenant and environment that Archie's headers name. The `environment` header restricts the caller to that
   * environment. A credential that is already restricted to another one gets a 404.
   */
  async function enter(request: FastifyRequest, body: WebhookPatch = {}): Promise<TenantCaller> {
    const project = requiredHeader(request, "X-Project-ID");
    const environment = requiredHeader(request, "environment");
    if (!NAME_PATTERN.test(environment)) throw invalid("environment", NAME_RULE);
    const caller = await tenants.enter(callerOf(request), project);
    if ((caller.environment ?? environment) !== environment) throw noSuchTenant();
    if ((body.projectId ?? project) !== project) throw invalid("projectId", "must match the header X-Project-ID");
    if ((body.environment ?? environment) !== environment)
      throw invalid("environment", "must match the header environment");
    return { ...caller, environment };
  }

  async function findWebhook(caller: TenantCaller, id: string): Promise<Endpoint> {
    const endpoint = await endpoints.get(caller, id);
    if (endpoint.profile !== PROFILE || endpoint.status === "revoked") throw noSuchEndpoint();
    return endpoint;
  }

  for (const base of ["/api/rest/_webhooks", "/gw/api/rest/_webhooks"] as const) {
    route(app, {
      ...writing,
      method: "POST",
      url: base,
      body: WebhookInput,
      responses: CREATED,
      async handler(request) {
        const { body } = request;
        const input = { ...toEndpointFields(body), url: body.url, events: toSubscriptions(body) };
        return { webhook: webhookView(await endpoints.create(await enter(request, body), input, PROFILE)) };
      },
    });

    route(app, {
      ...reading,
      url: base,
      async handler(request, reply) {
        const view = (part: Endpoint[]): { webhooks: object[] } => ({ webhooks: part.map(webhookView) });
        return longAnswer(reply, "webhooks", allEndpoints(services, await enter(request), { profile: PROFILE }, view));
      },
    });

    route(app, {
      ...reading,
      url: `${base}/:id`,
      async handler(request) {
        const caller = await enter(request);
        const endpoint = await findWebhook(caller, request.params.id);
        const recent = await deliveries.list(caller, endpoint.id, {});
        return { webhook: webhookView(endpoint), deliveries: recent.data.map(webhookDeliveryView) };
      },
    });

    route(app, {
      ...writing,
      method: "PATCH",
      url: `${base}/:id`,
      body: WebhookPatch,
      async handler(request) {
        const { body } = request;
        const caller = await enter(request, body);
        const endpoint = await findWebhook(caller, request.params.id);
        return {
          webhook: webhookView(
            await endpoints.update(caller, endpoint.id, (before) => toPatch(body, JSON.parse(before.events))),
          ),
        };
      },
    });

    route(app, {
      ...writing,
      method: "DELETE",
      url: `${base}/:id`,
      responses: NO_CONTENT,
      async handler(request) {
        const caller = await enter(request);
        await endpoints.revoke(caller, (await findWebhook(caller, request.params.id)).id);
      },
    });
  }
}
