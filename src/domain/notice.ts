import type { DisableRule } from "./health.js";
import type { AttemptError } from "./outcome.js";

interface AboutEndpoint {
  tenant: string;
  /** Distinguishes this tenant from one that is created later with the same id. */
  tenantKey: number;
  endpointId: string;
  /** The endpoint's URL, without credentials. */
  url: string;
  at: number;
}

/**
 * Something to tell the operator or the tenant's owner about. It is stored as JSON in the same commit as its cause, so
 * the field names are part of the storage format. Endpoints of the `_system` tenant never cause a notice.
 */
export type Notice = AboutEndpoint &
  (
    | {
        type: "endpoint.disabled";
        rule: DisableRule;
        reason: string;
        error: AttemptError | null;
        /** The policy's `hold_seconds`, if it has that limit. */
        holdSeconds?: number;
      }
    | { type: "endpoint.recovered" }
    | { type: "delivery.dead"; deliveryId: string; eventId: string; eventType: string; error: AttemptError | null }
  );
