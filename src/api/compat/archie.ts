import type { FastifyInstance, FastifyRequest } from "fastify";
import { NAME_PATTERN, NAME_RULE } from "../../domain/names.js";
import { invalid, malformed } from "../../domain/problem.js";
import type { Context } from "../../runtime/context.js";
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
  WebhookQuery,
  watchedBy,
  webhookDeliveryView,
  webhookView,
} from "./archie-shapes.js";
import { allEndpoints, CREATED, UNLISTED } from "./vendor-route.js";

const PROFILE = "archie";
const MAX_DEAD_LETTERS_SHOWN = 200;
const reading = { ...UNLISTED, method: "GET", access: "webhooks:read" } as const;
const writing = { ...UNLISTED, access: "webhooks:write" } as const;

function requiredHeader(request: FastifyRequest, name: string, fallback?: string): string {
  const value = request.headers[name.toLowerCase()] ?? fallback;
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

export function addArchieRoutes(app: FastifyInstance, services: Services, context: Context): void {
  const { endpoints, deliveries, tenants } = services;

  /**
   * Finds the tenant and environment that Archie's headers name. The `environment` header restricts the caller to that
   * environment. A credential that is already restricted to another one gets a 404.
   */
  async function enter(request: FastifyRequest, body: WebhookPatch = {}): Promise<TenantCaller> {
    const project = requiredHeader(request, "X-Project-ID");
    // Archie's manual calls the header required, but its own command for a new webhook has the environment in the body.
    const environment = requiredHeader(
      request,
      "environment",
      request.method === "POST" ? body.environment : undefined,
    );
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

  /** Waits until the table is captured, if the project has a source that follows its schema. */
  function requireTable({ tenant, environment }: TenantCaller, table: string): Promise<void> {
    return context.ensureCaptured({ tenant: tenant.id, environment, tables: [table], mustExist: true });
  }

  /**
   * The newest deliveries, and then the newest dead letters that are not among them. Dead deliveries have an index of
   * their own, so the cost does not depend on how many have succeeded since. A cursor gives older dead letters only.
   */
  async function history(caller: TenantCaller, id: string, cursor: string | undefined): Promise<object> {
    const recent = cursor === undefined ? (await deliveries.list(caller, id, {})).data : [];
    const dead = await deliveries.list(caller, id, { status: "dead", limit: MAX_DEAD_LETTERS_SHOWN, cursor });
    const byId = new Map([...recent, ...dead.data].map((delivery) => [delivery.id, delivery]));
    return { deliveries: [...byId.values()].map(webhookDeliveryView), nextCursor: dead.next_cursor ?? undefined };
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
        const caller = await enter(request, body);
        await requireTable(caller, body.table);
        const input = { ...toEndpointFields(body), url: body.url, events: toSubscriptions(body) };
        return { webhook: webhookView(await endpoints.create(caller, input, PROFILE)) };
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
      query: WebhookQuery,
      async handler(request) {
        const caller = await enter(request);
        const endpoint = await findWebhook(caller, request.params.id);
        return { webhook: webhookView(endpoint), ...(await history(caller, endpoint.id, request.query.cursor)) };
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
        const table = body.table ?? (body.events && watchedBy(endpoint).table);
        if (table !== undefined && table !== "*") await requireTable(caller, table);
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
