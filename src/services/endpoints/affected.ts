import type { EndpointRow } from "./rows.js";

/**
 * Which cached state nodes must reload after a change to an endpoint:
 * - `nothing`: at most the description changed.
 * - `sending`: the endpoint's lane, such as for a new URL or secret.
 * - `routing`: the lane, and also which events the tenant's endpoints receive. Publishes that are not yet committed are
 *   routed again.
 */
export type Affected = "nothing" | "sending" | "routing";

const ROUTING_COLUMNS: readonly string[] = ["events", "environment", "filter"] satisfies (keyof EndpointRow)[];

/** The columns of `wanted` whose values differ from the stored ones. */
export function changedColumns(before: EndpointRow, wanted: Partial<EndpointRow>): Partial<EndpointRow> {
  return Object.fromEntries(
    Object.entries(wanted).filter(([name, value]) => before[name as keyof EndpointRow] !== value),
  );
}

export function affectedBy(changed: Partial<EndpointRow>): Affected {
  const names = Object.keys(changed);
  if (names.some((name) => ROUTING_COLUMNS.includes(name))) return "routing";
  return names.some((name) => name !== "description") ? "sending" : "nothing";
}
