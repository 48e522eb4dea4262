import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type { AttemptRequest, Delivery, DeliveryDetail, Replayed } from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export interface Deliveries {
  /** Lists the deliveries to all of the tenant's endpoints. */
  list(tenant: string, query?: QueryOf<"listDeliveries">, options?: CallOptions): Listing<Delivery>;
  get(tenant: string, id: string, options?: CallOptions): Promise<DeliveryDetail>;
  /** Rebuilds the request of the attempt with this number. The first is number 1. */
  request(tenant: string, id: string, attempt: number, options?: CallOptions): Promise<AttemptRequest>;
  /** Sends the delivery again with the same ids, and restarts its retry schedule. */
  replay(tenant: string, id: string, options?: CallOptions): Promise<Replayed>;
}

export function deliveries(call: Call): Deliveries {
  return {
    list: (tenant, query, options) =>
      listing(query, (page) => call("listDeliveries", { path: [tenant], query: page }, options)),
    get: (tenant, id, options) => call("getDelivery", { path: [tenant, id] }, options),
    request: (tenant, id, attempt, options) =>
      call("getAttemptRequest", { path: [tenant, id, String(attempt)] }, options),
    replay: (tenant, id, options) => call("replayDelivery", { path: [tenant, id] }, options),
  };
}
