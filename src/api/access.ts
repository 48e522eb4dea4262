import type { FastifyInstance, FastifyRequest, onRequestHookHandler } from "fastify";
import { SCOPES, type Scope } from "../schemas/credentials.js";
import { digestOf } from "../services/auth/api-keys.js";
import {
  type Caller,
  forbidden,
  mayEnter,
  noSuchTenant,
  type Principal,
  type TenantCaller,
  unauthorized,
} from "../services/auth/caller.js";
import type { Services } from "../services/index.js";

/** Who may call a route: anyone, any valid credential, the admin token alone, or the holder of one of these scopes. */
export type Access = "public" | "any" | "admin" | Scope | readonly Scope[];

declare module "fastify" {
  interface FastifyContextConfig {
    /** Required: a route without it stops the start. */
    access?: Access;
    /** Where else to look for a token, when there is no Authorization header. */
    otherToken?: (request: FastifyRequest) => string | undefined;
  }
  interface FastifyRequest {
    /** Null on a public route. */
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

/** The caller inside the tenant that the path's `:tenant` names, or a 404. */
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
 * Gives each route one hook, which runs before its body is read. It takes no promise while the credential is cached.
 * The order is 401, 429, 403, and then 404 for a `:tenant` that is not the credential's own.
 */
export function guardRoutes(app: FastifyInstance, services: Services, adminToken: string): void {
  const adminDigest = digestOf(adminToken);

  function identify(token: string | undefined): Principal | Promise<Principal> {
    if (!token) throw unauthorized("Send a credential in the header Authorization: Bearer <token>.");
    // Digests are compared, so the time that it takes says nothing about the token.
    const digest = digestOf(token);
    return digest === adminDigest ? ADMIN : services.authenticator.identify(token, digest);
  }

  app.decorateRequest("principal", null);
  app.addHook("onRoute", (route) => {
    const { access, otherToken } = route.config ?? {};
    if (!access) throw new Error(`${route.method} ${route.url} must say who may call it, in config.access.`);
    if (access === "public") return;

    const admit = (request: FastifyRequest, principal: Principal): void => {
      services.portalLimits.spend(principal, "request");
      if (!allows(access, principal)) throw forbidden(`This needs ${describeAccess(access)}.`);
      const { tenant } = request.params as { tenant?: string };
      if (tenant !== undefined && !mayEnter(principal, tenant)) throw noSuchTenant();
      request.principal = principal;
    };

    const guard: onRequestHookHandler = (request, reply, done) => {
      if (access !== "events:write") reply.header("cache-control", "no-store");
      const { authorization } = request.headers;
      const found = identify(authorization === undefined ? otherToken?.(request) : BEARER.exec(authorization)?.[1]);
      if (found instanceof Promise) {
        found.then((principal) => admit(request, principal)).then(() => done(), done);
        return;
      }
      admit(request, found);
      done();
    };
    route.onRequest = [guard, ...[route.onRequest ?? []].flat()];
  });
}
