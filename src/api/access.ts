import type { FastifyInstance, FastifyRequest, onRequestHookHandler } from "fastify";
import { SCOPES, type Scope } from "../schemas/credentials.js";
import { digestOf } from "../services/auth/api-keys.js";
import {
  type Caller,
  forbidden,
  mayAccessTenant,
  noSuchTenant,
  type Principal,
  type TenantCaller,
  unauthorized,
} from "../services/auth/caller.js";
import type { Services } from "../services/index.js";

/* Authentication and authorisation for every route. A route declares who may call it in `config.access`. */

/** Who may call a route: anyone, any valid credential, the admin token alone, or the holder of one of these scopes. */
export type Access = "public" | "any" | "admin" | Scope | readonly Scope[];

declare module "fastify" {
  interface FastifyContextConfig {
    /** Required. The server refuses to start if a route leaves it out, so no route is public by accident. */
    access?: Access;
    /** Finds a token elsewhere, such as in a cookie, when the request has no Authorization header. */
    fallbackToken?: (request: FastifyRequest) => string | undefined;
  }
  interface FastifyRequest {
    /** The authenticated credential. Null on a public route. */
    principal: Principal | null;
  }
}

const ADMIN: Principal = {
  kind: "admin",
  actor: "admin",
  scopes: SCOPES,
  boundTo: null,
  role: null,
  environment: null,
  expiresAt: null,
};

const BEARER = /^bearer +(\S.*)$/i;

export function callerOf(request: FastifyRequest): Caller {
  if (!request.principal) throw new Error(`The public route ${request.routeOptions.url} has no caller.`);
  return { ...request.principal, requestId: request.id };
}

/** Looks up the tenant that `:tenant` in the path names. Rejects with a 404 if the caller may not see it. */
export function tenantCallerOf(services: Services, request: FastifyRequest): Promise<TenantCaller> {
  return services.tenants.enter(callerOf(request), (request.params as { tenant: string }).tenant);
}

export function describeAccess(access: Access): string {
  if (access === "public") return "no credential";
  if (access === "any") return "any credential";
  return access === "admin" ? "the admin token" : `the scope ${[access].flat().join(" or ")}`;
}

function allows(access: Exclude<Access, "public">, { kind, scopes }: Principal): boolean {
  if (kind === "admin" || access === "any") return true;
  if (access === "admin") return false;
  return typeof access === "string" ? scopes.includes(access) : access.some((scope) => scopes.includes(scope));
}

/**
 * Adds an access check to each route that is not public. The check runs before the body is read, and is synchronous
 * while the credential is cached, which keeps publishing fast.
 *
 * Failures are reported in this order: 401 for a bad credential, 429 for a portal token over its rate limit, 403 for a
 * missing scope, and 404 for a `:tenant` that is not the credential's own.
 */
export function guardRoutes(app: FastifyInstance, services: Services, adminToken: string): void {
  const adminDigest = digestOf(adminToken);

  function identify(token: string | undefined): Principal | Promise<Principal> {
    if (!token) throw unauthorized("Send a credential in the header Authorization: Bearer <token>.");
    // Comparing digests instead of tokens means that the comparison's timing reveals nothing about the admin token.
    const digest = digestOf(token);
    return digest === adminDigest ? ADMIN : services.authenticator.identify(token, digest);
  }

  app.decorateRequest("principal", null);
  app.addHook("onRoute", (route) => {
    const { access, fallbackToken } = route.config ?? {};
    if (!access) throw new Error(`${route.method} ${route.url} must say who may call it, in config.access.`);
    if (access === "public") return;

    const authorize = (request: FastifyRequest, principal: Principal): void => {
      services.portalLimits.consume(principal, "request");
      if (!allows(access, principal)) throw forbidden(`This needs ${describeAccess(access)}.`);
      const { tenant } = request.params as { tenant?: string };
      if (tenant !== undefined && !mayAccessTenant(principal, tenant)) throw noSuchTenant();
      request.principal = principal;
    };

    const guard: onRequestHookHandler = (request, reply, done) => {
      if (access !== "events:write") reply.header("cache-control", "no-store");
      const { authorization } = request.headers;
      const found = identify(authorization === undefined ? fallbackToken?.(request) : BEARER.exec(authorization)?.[1]);
      if (found instanceof Promise) {
        found.then((principal) => authorize(request, principal)).then(() => done(), done);
        return;
      }
      authorize(request, found);
      done();
    };
    route.onRequest = [guard, ...[route.onRequest ?? []].flat()];
  });
}
