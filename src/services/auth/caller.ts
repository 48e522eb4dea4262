import { type FieldError, notFound, Problem } from "../../domain/problem.js";
import type { Me, PortalRole, Scope } from "../../schemas/credentials.js";
import type { Row } from "../../store/tables.js";

/** A credential that has been checked. */
export interface Principal {
  kind: Me["kind"];
  /** The credential's name in the audit log. */
  actor: string;
  scopes: readonly Scope[];
  /**
   * The only tenant that the credential may access, or null for all. A deleted tenant's id can be used again, so the
   * row's `key` is what keeps an old credential out of the new tenant.
   */
  boundTo: { id: string; key: number } | null;
  role: PortalRole | null;
  /** The only environment that the credential may see, or null for all. */
  environment: string | null;
  expiresAt: number | null;
  /** Where a portal token's user gets a new link, if the token says so. */
  returnUrl?: string;
}

/** The credential behind one request. Routes check its scopes; services restrict it to its tenant and environment. */
export interface Caller extends Principal {
  requestId: string | null;
}

export type TenantRow = Row<"tenants"> & { id: string };

/** A caller together with a tenant that it may access. `tenants.enter` returns one. */
export interface TenantCaller extends Caller {
  tenant: TenantRow;
}

/** The principal of a portal token, or of a trusted issuer's token. Its role decides its scopes. */
export function portalPrincipal(role: PortalRole, fields: Omit<Principal, "kind" | "role" | "scopes">): Principal {
  const scopes: Scope[] = role === "viewer" ? ["webhooks:read"] : ["webhooks:read", "webhooks:write"];
  return { kind: "portal_token", role, scopes, ...fields };
}

export function unauthorized(message: string, code = "unauthorized"): Problem {
  return new Problem(401, code, message);
}

export function forbidden(message: string, errors?: FieldError[]): Problem {
  return new Problem(403, "forbidden", message, { errors });
}

export function forbiddenField(path: string, message: string): Problem {
  return forbidden(`${path}: ${message}`, [{ path, message }]);
}

/** The same 404 is sent for an unknown tenant and for someone else's, so a caller cannot learn which ids exist. */
export function noSuchTenant(): Problem {
  return notFound("The tenant");
}

export function mayAccessTenant(principal: Principal, tenantId: string): boolean {
  return principal.boundTo === null || principal.boundTo.id === tenantId;
}
