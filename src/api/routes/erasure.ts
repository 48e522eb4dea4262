import type { FastifyInstance } from "fastify";
import type { Context } from "../../runtime/context.js";
import type { Services } from "../../services/index.js";
import { eraseEventPayload } from "../../services/payload-erasure.js";
import { tenantCallerOf } from "../access.js";
import { NO_CONTENT, route, TENANT_PATH } from "../route.js";

export function addErasureRoutes(app: FastifyInstance, services: Services, context: Context): void {
  route(app, {
    method: "DELETE",
    url: `${TENANT_PATH}/events/:id/data`,
    // Erasing is the operator's decision. Portal tokens have the `webhooks` scopes, and never this one.
    access: "tenants:write",
    id: "eraseEventData",
    tag: "Events",
    summary: "Erase an event's data, attributes and responses, and cancel its pending deliveries",
    responses: NO_CONTENT,
    handler: async (request) => eraseEventPayload(context, await tenantCallerOf(services, request), request.params.id),
  });
}
