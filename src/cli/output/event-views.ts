import type { EventDetail, EventRouting, EventSummary, MatchCount, Preview } from "../../sdk/client/index.js";
import { type Columns, exactText } from "./results.js";
import { labelledValues, pluralize, shortTime, table } from "./table.js";

export const EVENT_COLUMNS: Columns<EventSummary> = {
  head: ["ID", "CREATED", "DELIVERIES", "ENVIRONMENT", "TYPE"],
  cells: (each) => [each.id, shortTime(each.created_at), each.delivery_count, each.environment, each.type],
  none: "No events.",
};

export function eventDetails(event: EventDetail, routing: EventRouting): string[] {
  const summary = labelledValues({
    Id: event.id,
    Type: event.test ? `${event.type} (a test)` : event.type,
    Environment: event.environment,
    Occurred: shortTime(event.occurred_at),
    Created: shortTime(event.created_at),
    Erased: shortTime(event.erased_at),
    Attributes: exactText(event, "attributes"),
    Data: event.erased_at === null ? (exactText(event, "data") ?? "null") : null,
  });
  if (routing.data.length === 0) return [...summary, "", "The tenant has no endpoints."];
  const rows = routing.data.map((each) => [
    each.endpoint_id,
    each.reason,
    each.delivery_id,
    each.delivery_status,
    each.detail,
  ]);
  const lines = [...summary, "", ...table([["ENDPOINT", "REASON", "DELIVERY", "STATUS", "DETAIL"], ...rows])];
  return routing.truncated ? [...lines, "Older revoked endpoints are left out."] : lines;
}

export function previewDetails({ matches, reason, detail, request }: Preview): string[] {
  const verdict = matches ? `It would be sent. ${detail}` : `It would not be sent (${reason}). ${detail}`;
  if (!request) return [verdict];
  const headers = Object.entries(request.headers).map(([name, value]) => `${name}: ${value}`);
  return [verdict, "", `${request.method} ${request.url}`, ...headers, "", ...request.body.split(/\r?\n/)];
}

export function matchCountDetails({ matched, subscribed, examined, unknown_paths }: MatchCount): string[] {
  const counts = `Of ${pluralize(examined, "recent event")}, ${subscribed} had a subscribed type and ${matched} matched.`;
  const warnings = unknown_paths.map(({ path, suggestion }) => {
    const advice = suggestion === null ? "" : ` Did you mean ${suggestion}?`;
    return `No recent event or catalog example has the path ${path}.${advice}`;
  });
  return [counts, ...warnings];
}
