import type { Notice } from "../../domain/notice.js";
import { formatTime } from "../../domain/time.js";

/** Drops a URL's query, which often holds a key. */
export function withoutQuery(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

/** The `data` of the event for a notice. It depends on nothing else, so announcing a notice twice makes a duplicate. */
export function systemEventData(notice: Notice): Record<string, unknown> {
  const endpoint = { tenant: notice.tenant, endpoint_id: notice.endpointId, url: withoutQuery(notice.url) };
  const at = formatTime(notice.at);
  switch (notice.type) {
    case "endpoint.disabled":
      return { ...endpoint, disabled_at: at, reason: notice.reason, error: notice.error };
    case "endpoint.recovered":
      return { ...endpoint, recovered_at: at };
    case "delivery.dead": {
      const delivery = { delivery_id: notice.deliveryId, event_id: notice.eventId, event_type: notice.eventType };
      return { ...endpoint, ...delivery, dead_at: at, error: notice.error };
    }
  }
}
