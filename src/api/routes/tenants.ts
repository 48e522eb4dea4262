import type { FastifyInstance } from "fastify";
import { Tenant, TenantInput, TenantPage, TenantQuery } from "../../schemas/tenants.js";
import type { Services } from "../../services/index.js";
import { tenantView } from "../../services/tenants.js";
import { callerOf, tenantCallerOf } from "../access.js";
import { NO_CONTENT, route, TENANT_PATH } from "../route.js";

const tag = "Tenants";

export function addTenantRoutes(app: FastifyInstance, services: Services): void {
  const { tenants } = services;

  route(app, {
    method: "PUT",
    url: TENANT_PATH,
    access: "tenants:write",
    id: "putTenant",
    tag,
    summary: "Create or change a tenant",
    body: TenantInput,
    responses: { 200: Tenant, 201: Tenant },
    async handler(request, reply) {
      const { tenant, created } = await tenants.put(callerOf(request), request.params.tenant, request.body);
      if (created) reply.code(201);
      return tenant;
    },
  });

  route(app, {
    method: "GET",
    url: "/v1/tenants",
    access: "tenants:write",
    id: "listTenants",
    tag,
    summary: "List or search tenants",
    query: TenantQuery,
    responses: { 200: TenantPage },
    handler: (request) => tenants.list(callerOf(request), request.query),
  });

  route(app, {
    method: "GET",
    url: TENANT_PATH,
    access: ["webhooks:read", "tenants:write"],
    id: "getTenant",
    tag,
    summary: "Read a tenant",
    responses: { 200: Tenant },
    handler: async (request) => tenantView((await tenantCallerOf(services, request)).tenant),
  });

  route(app, {
    method: "DELETE",
    url: TENANT_PATH,
    access: "admin",
    id: "deleteTenant",
    tag,
    summary: "Delete a tenant, and erase its data and credentials",
    responses: NO_CONTENT,
    handler: (request) => tenants.remove(callerOf(request), request.params.tenant),
  });
}
