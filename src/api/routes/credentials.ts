import type { FastifyInstance } from "fastify";
import { PageQuery } from "../../schemas/common.js";
import { ApiKeyInput, ApiKeyPage, Me, NewApiKey, PortalToken, PortalTokenInput } from "../../schemas/credentials.js";
import { timeOrNull } from "../../services/columns.js";
import type { Services } from "../../services/index.js";
import { callerOf, tenantCallerOf } from "../access.js";
import { NO_CONTENT, route, TENANT_PATH } from "../route.js";

const tag = "Credentials";
const ofKeys = { access: "admin", tag } as const;
const ofTokens = { url: `${TENANT_PATH}/portal-tokens`, access: "portal:write", tag } as const;

export function addCredentialRoutes(app: FastifyInstance, services: Services): void {
  const { apiKeys, portalTokens } = services;

  route(app, {
    method: "GET",
    url: "/v1/me",
    access: "any",
    id: "getMe",
    tag,
    summary: "Describe the calling credential",
    responses: { 200: Me },
    async handler(request) {
      const caller = callerOf(request);
      const { kind, scopes, boundTo, role, environment, expiresAt, actor, returnUrl } = caller;
      return {
        kind,
        scopes: [...scopes],
        tenant: boundTo?.id ?? null,
        role,
        environment,
        expires_at: timeOrNull(expiresAt),
        expires_in_seconds: portalTokens.secondsLeft(caller),
        actor,
        return_url: returnUrl ?? null,
      };
    },
  });

  route(app, {
    ...ofKeys,
    method: "POST",
    url: "/v1/api-keys",
    id: "createApiKey",
    summary: "Create an API key",
    body: ApiKeyInput,
    responses: { 201: NewApiKey },
    handler: (request) => apiKeys.create(callerOf(request), request.body),
  });

  route(app, {
    ...ofKeys,
    method: "GET",
    url: "/v1/api-keys",
    id: "listApiKeys",
    summary: "List API keys",
    query: PageQuery,
    responses: { 200: ApiKeyPage },
    handler: (request) => apiKeys.list(request.query),
  });

  route(app, {
    ...ofKeys,
    method: "DELETE",
    url: "/v1/api-keys/:id",
    id: "revokeApiKey",
    summary: "Revoke an API key",
    responses: NO_CONTENT,
    handler: (request) => apiKeys.revoke(callerOf(request), request.params.id),
  });

  route(app, {
    ...ofTokens,
    method: "POST",
    id: "createPortalToken",
    summary: "Issue a portal token and its link",
    body: PortalTokenInput,
    responses: { 201: PortalToken },
    handler: async (request) => portalTokens.issue(await tenantCallerOf(services, request), request.body),
  });

  route(app, {
    ...ofTokens,
    method: "DELETE",
    id: "revokePortalTokens",
    summary: "Revoke all the tenant's portal tokens issued so far",
    responses: NO_CONTENT,
    handler: async (request) => portalTokens.revokeAll(await tenantCallerOf(services, request)),
  });
}
