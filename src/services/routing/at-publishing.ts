import { formatTime } from "../../domain/time.js";
import type { RoutingEntry } from "../../schemas/routing.js";
import type { Row } from "../../store/tables.js";
import type { Verdict } from "./verdict.js";

/*
 * Works out what happened when an event was published. An endpoint's earlier rules are not kept, so the verdict of its
 * present rules stands only if they have not changed since. endpoints/routing-marks.ts records when they change.
 */

export const HISTORY_COLUMNS = [
  "status",
  "status_at",
  "created_at",
  "updated_at",
  "added_after_seq",
  "routing_changed_at",
  "routing_changed_after_seq",
] as const;

export type EndpointHistory = Pick<Row<"endpoints">, (typeof HISTORY_COLUMNS)[number]> & { hasFilter: boolean };
type Published = Pick<Row<"events">, "seq" | "created_at" | "test">;
type Explanation = Pick<RoutingEntry, "reason" | "detail">;

const FILTERED_THEN_ERASED: Explanation = {
  reason: "filtered",
  detail: "The filter did not match. The event's data has since been erased, so the path that failed is not known.",
};

function addedLater({ created_at }: EndpointHistory): Explanation {
  const detail = `The endpoint was created at ${formatTime(created_at)}, after the event was published.`;
  return { reason: "added_later", detail };
}

function revoked({ status_at }: EndpointHistory): Explanation {
  const detail = `The endpoint was revoked at ${formatTime(status_at)}, before the event was published.`;
  return { reason: "revoked", detail };
}

function changedSince(change: string, now: Verdict): Explanation {
  const today = now.reason === "matched" ? "It would get the event now." : `It would not get it now. ${now.detail}`;
  return { reason: "changed_since", detail: `The endpoint's settings at the time did not match. ${change} ${today}` };
}

/** Says how the endpoint's rules have changed since the event. Null if they have not. */
function changeSince(endpoint: EndpointHistory, event: Published): string | null {
  const changedAt = endpoint.routing_changed_at ?? endpoint.updated_at;
  if (endpoint.routing_changed_after_seq !== null) {
    if (event.seq > endpoint.routing_changed_after_seq) return null;
    return `Its subscriptions, filter or environment were last changed at ${formatTime(changedAt)}.`;
  }
  // Before schema 3, only the time of the last change was kept, and not what it was.
  if (changedAt === endpoint.created_at || changedAt < event.created_at) return null;
  return `It was edited at ${formatTime(changedAt)}, which may have changed them.`;
}

/** Why the event got no delivery for this endpoint when it was published. */
function whyNotRouted(endpoint: EndpointHistory, event: Published, now: Verdict): Explanation {
  const { reason, detail } = now;
  if (reason === "test_event") return { reason, detail };
  const { added_after_seq, created_at, status, status_at } = endpoint;
  if (added_after_seq === null ? created_at > event.created_at : event.seq <= added_after_seq) {
    return addedLater(endpoint);
  }
  if (status === "revoked" && status_at < event.created_at) return revoked(endpoint);
  const change = changeSince(endpoint, event);
  if (change) return changedSince(change, now);
  if (reason !== "matched" && reason !== "erased") return { reason, detail };
  // Every other rule passes, so it was the filter that kept the event away.
  if (reason === "erased" && endpoint.hasFilter) return FILTERED_THEN_ERASED;

  // The rules match and show no change. So the endpoint changed just as the event was published, or its profile has
  // been edited in the config file.
  if (status === "revoked") return revoked(endpoint);
  if (added_after_seq === null ? created_at === event.created_at : created_at > event.created_at) {
    return addedLater(endpoint);
  }
  return changedSince("They, or its profile, have changed since.", now);
}

/** `now` is the verdict of the endpoint's present rules. */
export function explainAtPublishing(
  endpoint: EndpointHistory,
  event: Published,
  delivery: Pick<Row<"deliveries">, "added_at"> | undefined,
  now: Verdict,
): Explanation {
  if (!delivery) return whyNotRouted(endpoint, event, now);
  if (delivery.added_at !== null) {
    const added = `Its delivery was added on request at ${formatTime(delivery.added_at)}.`;
    return { reason: "sent_later", detail: `The event did not go to the endpoint when it was published. ${added}` };
  }
  const detail =
    event.test === 1
      ? "The event is a test of this endpoint. A test ignores subscriptions and the filter."
      : "The event matched the endpoint when it was published.";
  return { reason: "matched", detail };
}
