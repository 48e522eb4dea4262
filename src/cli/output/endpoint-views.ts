import type { Endpoint, Rotation } from "../../sdk/client/index.js";
import { type Columns, exactText } from "./results.js";
import { type Cell, labelledValues, shortTime } from "./table.js";

function backlogOf({ backlog, backlog_capped }: Endpoint): string {
  return `${backlog}${backlog_capped ? "+" : ""}`;
}

export const ENDPOINT_COLUMNS: Columns<Endpoint> = {
  head: ["ID", "STATUS", "HEALTH", "BACKLOG", "ENVIRONMENT", "EVENTS", "URL"],
  cells: (each) => [
    each.id,
    each.status,
    each.health.state,
    backlogOf(each),
    each.environment,
    each.events.join(","),
    each.url,
  ],
  none: "No endpoints.",
};

export function keyFields({ secret, public_key, grace_until }: Partial<Rotation>): Record<string, Cell> {
  return { Secret: secret, "Public key": public_key, "Old key signs until": shortTime(grace_until ?? null) };
}

export function endpointDetails(endpoint: Endpoint & { secret?: string | null }): string[] {
  const { health, policy, disabled_reason } = endpoint;
  const failures = health.consecutive_failures;
  const waits = policy.retry_schedule;
  return labelledValues({
    Id: endpoint.id,
    URL: endpoint.url,
    Description: endpoint.description,
    Events: endpoint.events.join(", "),
    Environment: endpoint.environment,
    Profile: endpoint.profile,
    Status: disabled_reason ? `${endpoint.status} (${disabled_reason})` : endpoint.status,
    Health: failures === 0 ? health.state : `${health.state}, ${failures} failed in a row`,
    Backlog: backlogOf(endpoint),
    Headers: endpoint.header_names.join(", "),
    Filter: exactText(endpoint, "filter"),
    Select: endpoint.select?.join(", "),
    Retries: waits.length === 0 ? "none" : `after ${waits.join(", ")} seconds`,
    Timeout: `${policy.timeout_seconds} seconds`,
    Created: shortTime(endpoint.created_at),
    ...keyFields(endpoint),
  });
}
