import type { FastifyRequest } from "fastify";
import Type from "typebox";
import { forbidden, type TenantCaller } from "../../services/caller.js";
import type { Services } from "../../services/index.js";
import { LARGEST_PAGE_SIZE } from "../../services/schemas/common.js";
import type { Endpoint, EndpointQuery } from "../../services/schemas/endpoints.js";
import { callerOf } from "../access.js";

export const UNLISTED = { id: null, tag: "", summary: "", responses: { 200: Type.Unknown() } };
export const CREATED = { 201: Type.Unknown() };

/** For routes whose path names no tenant: it is the portal token's. */
export function sessionCallerOf(services: Services, request: FastifyRequest): Promise<TenantCaller> {
  const caller = callerOf(request);
  if (caller.kind !== "portal_token" || !caller.boundTo) throw forbidden("This needs a tenant's portal token.");
  return services.tenants.enter(caller, caller.boundTo.id);
}

/** The vendors' lists have no pages. */
export async function allEndpoints(
  services: Services,
  caller: TenantCaller,
  query: EndpointQuery,
): Promise<Endpoint[]> {
  const all: Endpoint[] = [];
  let cursor: string | undefined;
  do {
    const page = await services.endpoints.list(caller, { ...query, limit: LARGEST_PAGE_SIZE, cursor });
    all.push(...page.data);
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  return all;
}
