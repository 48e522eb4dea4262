import type { DisableRule } from "./health.js";
import type { AttemptError } from "./outcome.js";

interface AboutEndpoint {
  tenant: string;
  /** Tells this tenant from a later one with the same id. */
  tenantKey: number;
  endpointId: string;
  /** Without credentials. */
  url: string;
  at: number;
}

/**
 * Something that the operator or the tenant's owner should hear of. It is stored as JSON in the commit that
 * causes it, so its names are part of the storage format. Endpoints of the `_system` tenant cause none.
 */
export type Notice = AboutEndpoint &
  (
    | { type: "endpoint.disabled"; rule: DisableRule; reason: string; error: AttemptError | null }
    | { type: "endpoint.recovered" }
    | { type: "delivery.dead"; deliveryId: string; eventId: string; eventType: string; error: AttemptError | null }
  );
