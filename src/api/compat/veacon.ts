import type { FastifyInstance, FastifyRequest } from "fastify";
import Type from "typebox";
import { deliveryUuid } from "../../domain/delivery-uuid.js";
import { parseDeliveryId } from "../../domain/ids.js";
import { Problem } from "../../domain/problem.js";
import type { Context } from "../../runtime/context.js";
import { DEFAULT_PAGE_SIZE, NoFields, paging } from "../../schemas/common.js";
import type { Delivery } from "../../schemas/deliveries.js";
import { type Endpoint, EndpointInput } from "../../schemas/endpoints.js";
import type { TenantCaller } from "../../services/auth/caller.js";
import type { Services } from "../../services/index.js";
import { longAnswer } from "../long-answer.js";
import { route } from "../route.js";
import { sessionToken } from "./veacon-session.js";
import { allEndpoints, CREATED, sessionCallerOf, UNLISTED } from "./vendor-route.js";

const BASE = "/api/auth/me/webhooks";

const WebhookInput = Type.Pick(EndpointInput, ["url", "description", "events"], { additionalProperties: false });
/** Other parameters are ignored, such as one that a client adds to get past caches. */
const HistoryQuery = Type.Object({
  limit: paging.limit,
  offset: Type.Optional(Type.Integer({ minimum: 0, maximum: 1_000_000 })),
});

interface History {
  rows: object[];
  summary: { total_count: number; delivered_24h: number; failed_24h: number };
}

/** Veacon's times have no fraction of a second. */
function wholeSeconds(time: string): string {
  return time.replace(/\.\d+Z$/, "Z");
}

function webhookView({ id, url, description, events, status, health, created_at }: Endpoint): object {
  return {
    id,
    url,
    description,
    events,
    status: status === "disabled" ? "disabled_after_failure" : status,
    consecutive_failures: health.consecutive_failures,
    created_at: wholeSeconds(created_at),
  };
}

function statusName(status: Delivery["status"]): string {
  return status === "dead" ? "failed" : status;
}

/** `HTTP 502` for a refusal. Veacon documents no text for a failure without a status, so that keeps our own. */
function errorText({ error, http_status }: Pick<Delivery, "error" | "http_status">): string | null {
  if (!error) return null;
  return http_status === null ? error.message : `HTTP ${http_status}`;
}

function rowView(delivery: Delivery): object {
  const { id, event_type, event_id, http_status, duration_ms, attempt_count } = delivery;
  const key = parseDeliveryId(id);
  return {
    id: key ? deliveryUuid(key) : id,
    event_type,
    event_id,
    status: statusName(delivery.status),
    http_status,
    duration_ms,
    error_message: errorText(delivery),
    attempt_count,
    created_at: wholeSeconds(delivery.created_at),
  };
}

export function addVeaconRoutes(app: FastifyInstance, services: Services, context: Pick<Context, "publicUrl">): void {
  const { endpoints, deliveries, testEvents, stats } = services;
  const enter = sessionCallerOf.bind(null, services);
  const config = { fallbackToken: (request: FastifyRequest) => sessionToken(request, context.publicUrl()) };
  const reading = { ...UNLISTED, config, method: "GET", access: "webhooks:read" } as const;
  const writing = { ...UNLISTED, config, access: "webhooks:write" } as const;

  /** Returns an empty history, instead of a 404, for an endpoint that does not exist or is not the caller's. */
  async function historyOf(
    caller: TenantCaller,
    id: string,
    page: { limit: number; offset: number },
  ): Promise<History> {
    try {
      const { data } = await deliveries.list(caller, id, page);
      const { succeeded, dead } = await stats.lastDayOf(caller, id);
      const total_count = await deliveries.count(caller, id);
      return { rows: data.map(rowView), summary: { total_count, delivered_24h: succeeded, failed_24h: dead } };
    } catch (error) {
      if (!(error instanceof Problem && error.status === 404)) throw error;
      return { rows: [], summary: { total_count: 0, delivered_24h: 0, failed_24h: 0 } };
    }
  }

  route(app, {
    ...reading,
    url: BASE,
    async handler(request, reply) {
      const view = (part: Endpoint[]): { data: object[] } => ({ data: part.map(webhookView) });
      return longAnswer(reply, "data", allEndpoints(services, await enter(request), { status: "all" }, view));
    },
  });

  route(app, {
    ...writing,
    method: "POST",
    url: BASE,
    body: WebhookInput,
    responses: CREATED,
    async handler(request) {
      const endpoint = await endpoints.create(await enter(request), request.body, "veacon");
      return { data: { ...webhookView(endpoint), secret_plaintext: endpoint.secret } };
    },
  });

  route(app, {
    ...writing,
    method: "DELETE",
    url: `${BASE}/:id`,
    async handler(request) {
      await endpoints.revoke(await enter(request), request.params.id);
      return { data: { id: request.params.id, status: "revoked" } };
    },
  });

  route(app, {
    ...writing,
    method: "POST",
    url: `${BASE}/:id/test`,
    body: NoFields,
    async handler(request) {
      const result = await testEvents.send(await enter(request), request.params.id, {}, request.headers.traceparent);
      const { event_id, event_type, http_status, duration_ms } = result;
      const delivery = { status: statusName(result.status), http_status, duration_ms, error: errorText(result) };
      return { data: { test: true, event_id, event_type, delivery } };
    },
  });

  route(app, {
    ...reading,
    url: `${BASE}/:id/deliveries`,
    query: HistoryQuery,
    async handler(request) {
      const { limit = DEFAULT_PAGE_SIZE, offset = 0 } = request.query;
      const page = { limit, offset };
      const { rows, summary } = await historyOf(await enter(request), request.params.id, page);
      return { data: { rows, pagination: { ...page, returned: rows.length }, summary } };
    },
  });
}
