// Generated from the routes: npx tsx scripts/openapi.ts

import type * as Schemas from "./schemas.generated.js";

export interface Operations {
  checkHealth: { query: never; body: never; answer: Schemas.Status };
  checkReadiness: { query: never; body: never; answer: Schemas.Status };
  putTenant: { query: never; body: Schemas.TenantInput; answer: Schemas.Tenant };
  getTenant: { query: never; body: never; answer: Schemas.Tenant };
  deleteTenant: { query: never; body: never; answer: undefined };
  listTenants: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
      /** Part of the id, the name or the owner's address. */
      search?: string;
    };
    body: never;
    answer: Schemas.TenantPage;
  };
  createEndpoint: { query: never; body: Schemas.EndpointInput; answer: Schemas.NewEndpoint };
  listEndpoints: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
      /** Default: all but the revoked. */
      status?: "active" | "paused" | "disabled" | "revoked" | "all";
      /** Only endpoints of this environment. */
      environment?: string;
      /** Only endpoints of this profile. */
      profile?: string;
    };
    body: never;
    answer: Schemas.EndpointPage;
  };
  getEndpoint: { query: never; body: never; answer: Schemas.Endpoint };
  updateEndpoint: { query: never; body: Schemas.EndpointPatch; answer: Schemas.Endpoint };
  revokeEndpoint: { query: never; body: never; answer: undefined };
  rotateEndpointSecret: { query: never; body: Schemas.RotationInput; answer: Schemas.Rotation };
  testEndpoint: { query: never; body: Schemas.TestInput; answer: Schemas.TestResult };
  previewEndpoint: { query: never; body: Schemas.PreviewInput; answer: Schemas.Preview };
  countEndpointMatches: { query: never; body: Schemas.MatchCountInput; answer: Schemas.MatchCount };
  getEndpointStats: {
    query: {
      /** Where the series starts: RFC 3339 or Unix seconds. */
      since?: string | number | Date;
      /** `minute`, `hour`, `day`, or a number of seconds that is a multiple of 60. Default: chosen to suit the period. */
      bucket?: string;
    };
    body: never;
    answer: Schemas.EndpointStats;
  };
  importEndpoints: { query: never; body: Schemas.ImportInput; answer: Schemas.ImportResults };
  publishEvent: { query: never; body: Schemas.EventInput; answer: Schemas.Published };
  listEvents: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
      /** Created at or after this time: RFC 3339 or Unix seconds. */
      since?: string | number | Date;
      /** Created before this time: RFC 3339 or Unix seconds. */
      until?: string | number | Date;
      /** Only events of this type. */
      type?: string;
      /** Only events of this environment. */
      environment?: string;
      /** Only events whose id or data holds this text, ignoring the case of ASCII letters. An event whose whole id is the text is on the first page. */
      search?: string;
    };
    body: never;
    answer: Schemas.EventPage;
  };
  publishBatch: { query: never; body: Schemas.BatchInput; answer: Schemas.BatchResults };
  getEvent: { query: never; body: never; answer: Schemas.EventDetail };
  getEventRouting: { query: never; body: never; answer: Schemas.EventRouting };
  eraseEventData: { query: never; body: never; answer: undefined };
  listDeliveries: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
      /** Created at or after this time: RFC 3339 or Unix seconds. */
      since?: string | number | Date;
      /** Created before this time: RFC 3339 or Unix seconds. */
      until?: string | number | Date;
      status?: "pending" | "delivered" | "dead" | "cancelled";
      /** Only deliveries of this event type. */
      event_type?: string;
      /** Only deliveries of this event. */
      event_id?: string;
    };
    body: never;
    answer: Schemas.DeliveryPage;
  };
  listEndpointDeliveries: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
      /** Created at or after this time: RFC 3339 or Unix seconds. */
      since?: string | number | Date;
      /** Created before this time: RFC 3339 or Unix seconds. */
      until?: string | number | Date;
      status?: "pending" | "delivered" | "dead" | "cancelled";
      /** Only deliveries of this event type. */
      event_type?: string;
      /** Only deliveries of this event. */
      event_id?: string;
    };
    body: never;
    answer: Schemas.DeliveryPage;
  };
  getDelivery: { query: never; body: never; answer: Schemas.DeliveryDetail };
  getAttemptRequest: { query: never; body: never; answer: Schemas.AttemptRequest };
  replayDelivery: { query: never; body: Record<string, unknown>; answer: Schemas.Replayed };
  replayEndpoint: { query: never; body: Schemas.ReplayInput; answer: Schemas.Replayed };
  catchUpEndpoint: { query: never; body: Schemas.CatchUpInput; answer: Schemas.CatchUpCounts | Schemas.Task };
  listEndpointTasks: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
    };
    body: never;
    answer: Schemas.TaskPage;
  };
  getTask: { query: never; body: never; answer: Schemas.Task };
  cancelTask: { query: never; body: never; answer: Schemas.Task };
  sendEvent: { query: never; body: Schemas.SendInput; answer: Schemas.Sent };
  putEventType: { query: never; body: Schemas.EventTypeInput; answer: Schemas.EventType };
  getEventType: { query: never; body: never; answer: Schemas.EventType };
  deleteEventType: { query: never; body: never; answer: undefined };
  checkEventType: { query: never; body: Schemas.EventTypeInput; answer: Schemas.EventTypeCheck };
  listEventTypes: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
    };
    body: never;
    answer: Schemas.EventTypePage;
  };
  getMe: { query: never; body: never; answer: Schemas.Me };
  createApiKey: { query: never; body: Schemas.ApiKeyInput; answer: Schemas.NewApiKey };
  listApiKeys: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
    };
    body: never;
    answer: Schemas.ApiKeyPage;
  };
  revokeApiKey: { query: never; body: never; answer: undefined };
  createPortalToken: { query: never; body: Schemas.PortalTokenInput; answer: Schemas.PortalToken };
  revokePortalTokens: { query: never; body: never; answer: undefined };
  rotateSigningKey: { query: never; body: Schemas.SigningKeyInput; answer: Schemas.SigningKey };
  listSigningKeys: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
    };
    body: never;
    answer: Schemas.SigningKeyPage;
  };
  withdrawSigningKey: { query: never; body: never; answer: undefined };
  getJwks: { query: never; body: never; answer: Schemas.JwkSet };
  listProfiles: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
    };
    body: never;
    answer: Schemas.ProfilePage;
  };
  getOverview: {
    query: {
      /** Where the series starts: RFC 3339 or Unix seconds. */
      since?: string | number | Date;
      /** `minute`, `hour`, `day`, or a number of seconds that is a multiple of 60. Default: chosen to suit the period. */
      bucket?: string;
    };
    body: never;
    answer: Schemas.Overview;
  };
  rankTenants: {
    query: {
      /** Ranks by `attempts`, by `failed` or by `backlog`. */
      by?: "traffic" | "failures" | "backlog";
      /** Counts attempts from this time: RFC 3339 or Unix seconds. Default: 24 hours ago. */
      since?: string | number | Date;
      limit?: number;
    };
    body: never;
    answer: Schemas.TenantRanking;
  };
  search: {
    query: {
      /** A whole id of any kind, an idempotency key, or part of an endpoint's URL. It has no wildcards. */
      q: string;
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
    };
    body: never;
    answer: Schemas.SearchPage;
  };
  listAuditLog: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
      /** Only this entry. */
      id?: string;
      /** Only changes to this tenant. */
      tenant?: string;
      /** Only actions that start with this, such as `endpoint.`. */
      action?: string;
      /** Part of the actor, its name, the target or the request's id. */
      search?: string;
      /** Created at or after this time: RFC 3339 or Unix seconds. */
      since?: string | number | Date;
      /** Created before this time: RFC 3339 or Unix seconds. */
      until?: string | number | Date;
    };
    body: never;
    answer: Schemas.AuditPage;
  };
  getOpenApi: { query: never; body: never; answer: Record<string, unknown> };
  getMetrics: { query: never; body: never; answer: string };
  listSources: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
    };
    body: never;
    answer: Schemas.SourcePage;
  };
  getSource: { query: never; body: never; answer: Schemas.Source };
  putSource: {
    query: {
      /** Go ahead even if that leaves unpublished rows in the source's present outbox. */
      force?: boolean;
    };
    body: Schemas.SourceInput;
    answer: Schemas.Source;
  };
  deleteSource: {
    query: {
      /** Go ahead even if that leaves unpublished rows in the source's present outbox. */
      force?: boolean;
    };
    body: never;
    answer: undefined;
  };
  listSetAsideRows: {
    query: {
      limit?: number;
      /** The `next_cursor` of the previous page. */
      cursor?: string;
    };
    body: never;
    answer: Schemas.SetAsidePage;
  };
  discardSetAsideRows: { query: never; body: never; answer: Schemas.RowCount };
  retrySetAsideRows: { query: never; body: Record<string, unknown>; answer: Schemas.RowCount };
  retrySetAsideRow: { query: never; body: Record<string, unknown>; answer: Schemas.RowCount };
  discardSetAsideRow: { query: never; body: never; answer: undefined };
}

/** An open operation takes no credential. */
export const OPERATIONS = {
  checkHealth: { method: "GET", path: "/healthz", answer: "json", open: true },
  checkReadiness: { method: "GET", path: "/readyz", answer: "json", open: true },
  putTenant: { method: "PUT", path: "/v1/tenants/{tenant}", answer: "json", open: false },
  getTenant: { method: "GET", path: "/v1/tenants/{tenant}", answer: "json", open: false },
  deleteTenant: { method: "DELETE", path: "/v1/tenants/{tenant}", answer: "none", open: false },
  listTenants: { method: "GET", path: "/v1/tenants", answer: "json", open: false },
  createEndpoint: { method: "POST", path: "/v1/tenants/{tenant}/endpoints", answer: "json", open: false },
  listEndpoints: { method: "GET", path: "/v1/tenants/{tenant}/endpoints", answer: "json", open: false },
  getEndpoint: { method: "GET", path: "/v1/tenants/{tenant}/endpoints/{id}", answer: "json", open: false },
  updateEndpoint: { method: "PATCH", path: "/v1/tenants/{tenant}/endpoints/{id}", answer: "json", open: false },
  revokeEndpoint: { method: "DELETE", path: "/v1/tenants/{tenant}/endpoints/{id}", answer: "none", open: false },
  rotateEndpointSecret: {
    method: "POST",
    path: "/v1/tenants/{tenant}/endpoints/{id}/rotate-secret",
    answer: "json",
    open: false,
  },
  testEndpoint: { method: "POST", path: "/v1/tenants/{tenant}/endpoints/{id}/test", answer: "json", open: false },
  previewEndpoint: { method: "POST", path: "/v1/tenants/{tenant}/endpoints/preview", answer: "json", open: false },
  countEndpointMatches: {
    method: "POST",
    path: "/v1/tenants/{tenant}/endpoints/match-count",
    answer: "json",
    open: false,
  },
  getEndpointStats: { method: "GET", path: "/v1/tenants/{tenant}/endpoints/{id}/stats", answer: "json", open: false },
  importEndpoints: { method: "POST", path: "/v1/import", answer: "json", open: false },
  publishEvent: { method: "POST", path: "/v1/tenants/{tenant}/events", answer: "json", open: false },
  listEvents: { method: "GET", path: "/v1/tenants/{tenant}/events", answer: "json", open: false },
  publishBatch: { method: "POST", path: "/v1/events/batch", answer: "json", open: false },
  getEvent: { method: "GET", path: "/v1/tenants/{tenant}/events/{id}", answer: "json", open: false },
  getEventRouting: { method: "GET", path: "/v1/tenants/{tenant}/events/{id}/routing", answer: "json", open: false },
  eraseEventData: { method: "DELETE", path: "/v1/tenants/{tenant}/events/{id}/data", answer: "none", open: false },
  listDeliveries: { method: "GET", path: "/v1/tenants/{tenant}/deliveries", answer: "json", open: false },
  listEndpointDeliveries: {
    method: "GET",
    path: "/v1/tenants/{tenant}/endpoints/{id}/deliveries",
    answer: "json",
    open: false,
  },
  getDelivery: { method: "GET", path: "/v1/tenants/{tenant}/deliveries/{id}", answer: "json", open: false },
  getAttemptRequest: {
    method: "GET",
    path: "/v1/tenants/{tenant}/deliveries/{id}/attempts/{number}/request",
    answer: "json",
    open: false,
  },
  replayDelivery: { method: "POST", path: "/v1/tenants/{tenant}/deliveries/{id}/replay", answer: "json", open: false },
  replayEndpoint: { method: "POST", path: "/v1/tenants/{tenant}/endpoints/{id}/replay", answer: "json", open: false },
  catchUpEndpoint: {
    method: "POST",
    path: "/v1/tenants/{tenant}/endpoints/{id}/catch-up",
    answer: "json",
    open: false,
  },
  listEndpointTasks: { method: "GET", path: "/v1/tenants/{tenant}/endpoints/{id}/tasks", answer: "json", open: false },
  getTask: { method: "GET", path: "/v1/tenants/{tenant}/tasks/{id}", answer: "json", open: false },
  cancelTask: { method: "DELETE", path: "/v1/tenants/{tenant}/tasks/{id}", answer: "json", open: false },
  sendEvent: { method: "POST", path: "/v1/tenants/{tenant}/events/{id}/send", answer: "json", open: false },
  putEventType: { method: "PUT", path: "/v1/event-types/{name}", answer: "json", open: false },
  getEventType: { method: "GET", path: "/v1/event-types/{name}", answer: "json", open: false },
  deleteEventType: { method: "DELETE", path: "/v1/event-types/{name}", answer: "none", open: false },
  checkEventType: { method: "POST", path: "/v1/event-types/{name}/check", answer: "json", open: false },
  listEventTypes: { method: "GET", path: "/v1/event-types", answer: "json", open: false },
  getMe: { method: "GET", path: "/v1/me", answer: "json", open: false },
  createApiKey: { method: "POST", path: "/v1/api-keys", answer: "json", open: false },
  listApiKeys: { method: "GET", path: "/v1/api-keys", answer: "json", open: false },
  revokeApiKey: { method: "DELETE", path: "/v1/api-keys/{id}", answer: "none", open: false },
  createPortalToken: { method: "POST", path: "/v1/tenants/{tenant}/portal-tokens", answer: "json", open: false },
  revokePortalTokens: { method: "DELETE", path: "/v1/tenants/{tenant}/portal-tokens", answer: "none", open: false },
  rotateSigningKey: { method: "POST", path: "/v1/signing-keys", answer: "json", open: false },
  listSigningKeys: { method: "GET", path: "/v1/signing-keys", answer: "json", open: false },
  withdrawSigningKey: { method: "DELETE", path: "/v1/signing-keys/{kid}", answer: "none", open: false },
  getJwks: { method: "GET", path: "/.well-known/jwks.json", answer: "json", open: true },
  listProfiles: { method: "GET", path: "/v1/profiles", answer: "json", open: false },
  getOverview: { method: "GET", path: "/v1/overview", answer: "json", open: false },
  rankTenants: { method: "GET", path: "/v1/tenant-ranking", answer: "json", open: false },
  search: { method: "GET", path: "/v1/search", answer: "json", open: false },
  listAuditLog: { method: "GET", path: "/v1/audit-log", answer: "json", open: false },
  getOpenApi: { method: "GET", path: "/openapi.json", answer: "json", open: true },
  getMetrics: { method: "GET", path: "/metrics", answer: "text", open: false },
  listSources: { method: "GET", path: "/v1/sources", answer: "json", open: false },
  getSource: { method: "GET", path: "/v1/sources/{source}", answer: "json", open: false },
  putSource: { method: "PUT", path: "/v1/sources/{source}", answer: "json", open: false },
  deleteSource: { method: "DELETE", path: "/v1/sources/{source}", answer: "none", open: false },
  listSetAsideRows: { method: "GET", path: "/v1/sources/{source}/set-aside", answer: "json", open: false },
  discardSetAsideRows: { method: "DELETE", path: "/v1/sources/{source}/set-aside", answer: "json", open: false },
  retrySetAsideRows: { method: "POST", path: "/v1/sources/{source}/set-aside/retry", answer: "json", open: false },
  retrySetAsideRow: { method: "POST", path: "/v1/sources/{source}/set-aside/{id}/retry", answer: "json", open: false },
  discardSetAsideRow: { method: "DELETE", path: "/v1/sources/{source}/set-aside/{id}", answer: "none", open: false },
} as const;
