import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type { AuditEntry, Me, Overview, ProfilePage, SearchResult, Status } from "../schemas.generated.js";
import { withoutSecrets } from "../search-text.js";
import type { Call, QueryOf } from "../transport.js";

export interface Installation {
  /** Describes the client's credential and what it may do. */
  me(options?: CallOptions): Promise<Me>;
  /** Lists every profile, in one page. */
  profiles(options?: CallOptions): Promise<ProfilePage>;
  overview(query?: QueryOf<"getOverview">, options?: CallOptions): Promise<Overview>;
  /** Finds any id, or endpoints by part of their URL, in all tenants. */
  search(query: QueryOf<"search">, options?: CallOptions): Listing<SearchResult>;
  auditLog(query?: QueryOf<"listAuditLog">, options?: CallOptions): Listing<AuditEntry>;
  /** The metrics of the one node that responds, in Prometheus's text format. */
  metrics(options?: CallOptions): Promise<string>;
  health(options?: CallOptions): Promise<Status>;
  /** Throws `not_ready` for a node that cannot take requests. */
  readiness(options?: CallOptions): Promise<Status>;
  openApi(options?: CallOptions): Promise<Record<string, unknown>>;
}

export function installation(call: Call): Installation {
  return {
    me: (options) => call("getMe", {}, options),
    profiles: (options) => call("listProfiles", {}, options),
    overview: (query, options) => call("getOverview", { query }, options),
    search: (query, options) =>
      listing({ ...query, q: query.q && withoutSecrets(query.q) }, (page) => call("search", { query: page }, options)),
    auditLog: (query, options) => listing(query, (page) => call("listAuditLog", { query: page }, options)),
    metrics: (options) => call("getMetrics", {}, options),
    health: (options) => call("checkHealth", {}, options),
    readiness: (options) => call("checkReadiness", {}, options),
    openApi: (options) => call("getOpenApi", {}, options),
  };
}
