import type { EndpointRow } from "./rows.js";

/**
 * What nodes have to read again after a change to an endpoint. `sending` is its lane. `routing` is its lane and its
 * tenant's routing, and has the tenant's waiting publishes routed again.
 */
export type Affected = "nothing" | "sending" | "routing";

const ROUTED_BY: readonly string[] = ["events", "environment", "filter"] satisfies (keyof EndpointRow)[];

/** Those of `wanted` that differ from what is stored. */
export function changedColumns(before: EndpointRow, wanted: Partial<EndpointRow>): Partial<EndpointRow> {
  return Object.fromEntries(
    Object.entries(wanted).filter(([name, value]) => before[name as keyof EndpointRow] !== value),
  );
}

export function affectedBy(changed: Partial<EndpointRow>): Affected {
  const names = Object.keys(changed);
  if (names.some((name) => ROUTED_BY.includes(name))) return "routing";
  return names.some((name) => name !== "description") ? "sending" : "nothing";
}
