import { type FieldError, notFound, Problem } from "../../domain/problem.js";
import type { Me, PortalRole, Scope } from "../../schemas/credentials.js";
import type { Row } from "../../store/tables.js";

/** A credential that has been checked. */
export interface Principal {
  kind: Me["kind"];
  /** How the audit log names it. */
  actor: string;
  scopes: readonly Scope[];
  /** The one tenant that it works for. The key tells that tenant from a later one of the same id. */
  boundTo: { id: string; key: number } | null;
  role: PortalRole | null;
  /** The one environment that it sees. */
  environment: string | null;
  expiresAt: number | null;
}

/** Who asks. Routes check scopes; services keep a caller to its tenant and environment. */
export interface Caller extends Principal {
  requestId: string | null;
}

export type TenantRow = Row<"tenants"> & { id: string };

/** A caller inside a tenant that it may see. `tenants.enter` makes one. */
export interface TenantCaller extends Caller {
  tenant: TenantRow;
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

/** The one answer for a tenant that does not exist and for one that is someone else's. */
export function noSuchTenant(): Problem {
  return notFound("The tenant");
}

export function mayEnter(principal: Principal, tenantId: string): boolean {
  return principal.boundTo === null || principal.boundTo.id === tenantId;
}
