import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type {
  Delivery,
  Endpoint,
  EndpointInput,
  EndpointPatch,
  EndpointStats,
  ImportInput,
  ImportResults,
  MatchCount,
  MatchCountInput,
  NewEndpoint,
  Preview,
  PreviewInput,
  Replayed,
  ReplayInput,
  Rotation,
  RotationInput,
  TestInput,
  TestResult,
} from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export interface Endpoints {
  /** The response holds the secret, which is never shown again. */
  create(tenant: string, endpoint: EndpointInput, options?: CallOptions): Promise<NewEndpoint>;
  /** Creates up to 100 endpoints, and their tenants. Resolves even if a row is refused, so check `stored`. */
  import(batch: ImportInput, options?: CallOptions): Promise<ImportResults>;
  list(tenant: string, query?: QueryOf<"listEndpoints">, options?: CallOptions): Listing<Endpoint>;
  get(tenant: string, id: string, options?: CallOptions): Promise<Endpoint>;
  /** Set `status` to pause, resume or re-enable the endpoint. */
  update(tenant: string, id: string, changes: EndpointPatch, options?: CallOptions): Promise<Endpoint>;
  /** Revokes the endpoint permanently. Its pending deliveries are cancelled, and its history stays. */
  revoke(tenant: string, id: string, options?: CallOptions): Promise<void>;
  rotateSecret(tenant: string, id: string, rotation?: RotationInput, options?: CallOptions): Promise<Rotation>;
  /** Sends a test event, in one attempt, whatever the filter. Resolves if it fails too, so check `status`. */
  test(tenant: string, id: string, test?: TestInput, options?: CallOptions): Promise<TestResult>;
  /** What an endpoint, saved or not, would do with an event. Sends and stores nothing. */
  preview(tenant: string, input: PreviewInput, options?: CallOptions): Promise<Preview>;
  /** How many recent events unsaved rules match, and which of the filter's paths those events lack. */
  countMatches(tenant: string, rules?: MatchCountInput, options?: CallOptions): Promise<MatchCount>;
  stats(tenant: string, id: string, query?: QueryOf<"getEndpointStats">, options?: CallOptions): Promise<EndpointStats>;
  deliveries(
    tenant: string,
    id: string,
    query?: QueryOf<"listEndpointDeliveries">,
    options?: CallOptions,
  ): Listing<Delivery>;
  /** Sends the deliveries of a period again: by default, all the dead ones. */
  replay(tenant: string, id: string, which?: ReplayInput, options?: CallOptions): Promise<Replayed>;
}

export function endpoints(call: Call): Endpoints {
  return {
    create: (tenant, endpoint, options) => call("createEndpoint", { path: [tenant], body: endpoint }, options),
    import: (batch, options) => call("importEndpoints", { body: batch }, options),
    list: (tenant, query, options) =>
      listing(query, (page) => call("listEndpoints", { path: [tenant], query: page }, options)),
    get: (tenant, id, options) => call("getEndpoint", { path: [tenant, id] }, options),
    update: (tenant, id, changes, options) => call("updateEndpoint", { path: [tenant, id], body: changes }, options),
    revoke: (tenant, id, options) => call("revokeEndpoint", { path: [tenant, id] }, options),
    rotateSecret: (tenant, id, rotation, options) =>
      call("rotateEndpointSecret", { path: [tenant, id], body: rotation }, options),
    test: (tenant, id, test, options) => call("testEndpoint", { path: [tenant, id], body: test }, options),
    preview: (tenant, input, options) => call("previewEndpoint", { path: [tenant], body: input }, options),
    countMatches: (tenant, rules, options) => call("countEndpointMatches", { path: [tenant], body: rules }, options),
    stats: (tenant, id, query, options) => call("getEndpointStats", { path: [tenant, id], query }, options),
    deliveries: (tenant, id, query, options) =>
      listing(query, (page) => call("listEndpointDeliveries", { path: [tenant, id], query: page }, options)),
    replay: (tenant, id, which, options) => call("replayEndpoint", { path: [tenant, id], body: which }, options),
  };
}
