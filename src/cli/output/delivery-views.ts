import type { Attempt, Delivery, DeliveryDetail } from "../../sdk/client/index.js";
import type { Columns } from "./results.js";
import { labelledValues, shortTime, table } from "./table.js";

export function outcomeOf({ http_status, error }: Pick<Attempt, "http_status" | "error">): string | null {
  return error ? `${error.code}: ${error.message}` : http_status === null ? null : `HTTP ${http_status}`;
}

export const DELIVERY_COLUMNS: Columns<Delivery> = {
  head: ["ID", "CREATED", "STATUS", "TRIES", "LAST", "ENDPOINT", "TYPE"],
  cells: (each) => [
    each.id,
    shortTime(each.created_at),
    each.status,
    each.attempt_count,
    each.http_status ?? each.error?.code,
    each.endpoint_id,
    each.event_type,
  ],
  none: "No deliveries.",
};

/** Fixed column widths for `--follow`, which prints each row before the later ones are known. */
export const DELIVERY_WIDTHS = [28, 20, 9, 5, 18, 29];

/** Only those of the last attempt that has any. `--json` has them all. */
function responseHeaders(attempts: Attempt[]): string[] {
  const attempt = attempts.findLast(({ response_headers }) => response_headers);
  if (!attempt?.response_headers) return [];
  const lines = Object.entries(attempt.response_headers).map(([name, value]) => `  ${name}: ${value}`);
  return ["", `Response headers of attempt ${attempt.number}:`, ...lines];
}

export function deliveryDetails(delivery: DeliveryDetail): string[] {
  const attempts = delivery.attempts.map((each) => [
    each.number,
    shortTime(each.attempted_at),
    each.duration_ms,
    each.http_status === null ? each.error?.code : `HTTP ${each.http_status}`,
    each.response_excerpt,
  ]);
  const summary = labelledValues({
    Id: delivery.id,
    Status: delivery.status,
    // An expired delivery's error says why it ended.
    Why: delivery.end_reason?.code === "expired" ? null : delivery.end_reason?.message,
    Error: delivery.error?.message,
    Event: `${delivery.event_id} (${delivery.event_type})`,
    Endpoint: delivery.endpoint_id,
    Created: shortTime(delivery.created_at),
    "Next attempt": shortTime(delivery.next_attempt_at),
  });
  if (attempts.length === 0) return summary;
  const log = table([["ATTEMPT", "TIME", "MS", "OUTCOME", "RESPONSE"], ...attempts]);
  return [...summary, "", ...log, ...responseHeaders(delivery.attempts)];
}
