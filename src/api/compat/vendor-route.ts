import type { FastifyRequest } from "fastify";
import Type from "typebox";
import type { Endpoint, EndpointQuery } from "../../schemas/endpoints.js";
import { forbidden, type TenantCaller } from "../../services/auth/caller.js";
import type { Services } from "../../services/index.js";
import { listInParts } from "../../services/reading/parts.js";
import { callerOf } from "../access.js";

/** Spread into a route's definition to leave the route out of OpenAPI, with a response of any shape. */
export const UNLISTED = { id: null, tag: "", summary: "", responses: { 200: Type.Unknown() } };
export const CREATED = { 201: Type.Unknown() };

/** For a route whose path names no tenant: uses the portal token's tenant, and rejects other credentials. */
export function sessionCallerOf(services: Services, request: FastifyRequest): Promise<TenantCaller> {
  const caller = callerOf(request);
  if (caller.kind !== "portal_token" || !caller.boundTo) throw forbidden("This needs a tenant's portal token.");
  return services.tenants.enter(caller, caller.boundTo.id);
}

/** Yields all matching endpoints in parts that can be streamed, because the vendors' lists are not paginated. */
export async function* allEndpoints<Part>(
  services: Services,
  caller: TenantCaller,
  query: EndpointQuery,
  view: (endpoints: Endpoint[]) => Part,
): AsyncGenerator<Part> {
  const all = { limit: Number.POSITIVE_INFINITY };
  const parts = listInParts(all, (page) => services.endpoints.listPart(caller, { ...query, ...page }));
  for await (const { data } of parts) yield view(data);
}
