import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type { Tenant, TenantInput, TenantRanking } from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export interface Tenants {
  /** Creates the tenant, or changes the fields given. */
  put(tenant: string, fields?: TenantInput, options?: CallOptions): Promise<Tenant>;
  list(query?: QueryOf<"listTenants">, options?: CallOptions): Listing<Tenant>;
  /** The tenants that have the most traffic, failures or backlog. */
  rank(query?: QueryOf<"rankTenants">, options?: CallOptions): Promise<TenantRanking>;
  get(tenant: string, options?: CallOptions): Promise<Tenant>;
  /** Erases the tenant with its endpoints, events and credentials. */
  delete(tenant: string, options?: CallOptions): Promise<void>;
}

export function tenants(call: Call): Tenants {
  return {
    put: (tenant, fields, options) => call("putTenant", { path: [tenant], body: fields }, options),
    list: (query, options) => listing(query, (page) => call("listTenants", { query: page }, options)),
    rank: (query, options) => call("rankTenants", { query }, options),
    get: (tenant, options) => call("getTenant", { path: [tenant] }, options),
    delete: (tenant, options) => call("deleteTenant", { path: [tenant] }, options),
  };
}
