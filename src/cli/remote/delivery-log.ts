import { type AuditEntry, type Client, type Delivery, HookwrightError, type QueryOf } from "../../sdk/client/index.js";
import { MAX_PAGE_SIZE } from "../output/results.js";
import type { DeliveryLog } from "./watch-deliveries.js";

export interface LogFilters {
  endpoint?: string;
  type?: string;
  event?: string;
}

/** What the audit log records of a bulk replay. */
type ReplayRange = Pick<QueryOf<"listDeliveries">, "since" | "until" | "status">;

/** A tenant's deliveries, narrowed by the filters. */
export function deliveryLog(client: Client, tenant: string, filters: LogFilters, signal?: AbortSignal): DeliveryLog {
  const { endpoint, type, event } = filters;
  const narrowed = { event_type: type, event_id: event };
  const get = (id: string): Promise<Delivery> => client.deliveries.get(tenant, id, { signal });

  function matches({ endpoint_id, event_type, event_id }: Delivery): boolean {
    return (
      endpoint_id === (endpoint ?? endpoint_id) &&
      event_type === (type ?? event_type) &&
      event_id === (event ?? event_id)
    );
  }

  async function* deliveriesOf({ action, target, detail }: AuditEntry): AsyncGenerator<Delivery> {
    if (target === null) return;
    try {
      if (action === "delivery.replayed") yield* [await get(target)].filter(matches);
      if (action !== "endpoint.replayed" || target !== (endpoint ?? target)) return;
      const { since, until, status } = detail as ReplayRange;
      // A replay of dead deliveries needs no extra query, since every poll lists the dead ones.
      if (status !== "delivered") return;
      const query = { ...narrowed, since, until, status, limit: MAX_PAGE_SIZE };
      yield* client.endpoints.deliveries(tenant, target, query, { signal });
    } catch (error) {
      if (!(error instanceof HookwrightError && error.code === "not_found")) throw error;
    }
  }

  return {
    list: (query) =>
      endpoint === undefined
        ? client.deliveries.list(tenant, { ...query, ...narrowed }, { signal })
        : client.endpoints.deliveries(tenant, endpoint, { ...query, ...narrowed }, { signal }),
    get,
    replays: { entries: () => client.auditLog({ tenant }, { signal }), deliveriesOf },
  };
}
