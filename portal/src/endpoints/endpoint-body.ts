import type { EndpointInput, Policy, PolicyPatch } from "../../../src/sdk/client/index.js";
import { invalidField } from "../api/errors.js";
import type { Entries } from "../ui/entries.js";

/** A stored header whose value is left empty keeps the one it has. */
function headersOf(entries: Entries, stored: readonly string[]): Record<string, string | true> {
  const values = entries.all("header_value");
  const headers = new Map<string, [string, string | true]>();
  for (const [index, typed] of entries.all("header_name").entries()) {
    const name = typed.trim();
    const value = values[index]?.trim() ?? "";
    if (name === "" && value === "") continue;
    if (name === "") throw invalidField("headers", "must each have a name");
    if (headers.has(name.toLowerCase())) throw invalidField(`headers.${name}`, "is given twice");
    headers.set(name.toLowerCase(), [name, value === "" && stored.includes(name) ? true : value]);
  }
  return Object.fromEntries(headers.values());
}

/** Only what changed, so that the rest goes on following the profile. */
function policyOf(entries: Entries, before: Policy): PolicyPatch | undefined {
  const typed = {
    rate_per_second: entries.number("policy.rate_per_second"),
    max_concurrency: entries.number("policy.max_concurrency") ?? before.max_concurrency,
    ordered: entries.checked("policy.ordered"),
  };
  const changed = Object.entries(typed).filter(([name, value]) => value !== before[name as keyof typeof typed]);
  return changed.length === 0 ? undefined : Object.fromEntries(changed);
}

/** The body that creates or changes an endpoint. `policy` is what the form started from. */
export function endpointBody(entries: Entries, policy: Policy, storedHeaders: readonly string[]): EndpointInput {
  const others = entries.text("other_events")?.split(/[\s,]+/) ?? [];
  const events = [...new Set([...entries.all("events"), ...others.filter(Boolean)])];
  if (events.length === 0) throw invalidField("events", "Choose at least one event type");
  const paths = entries.text("select")?.split("\n");
  return {
    url: entries.text("url") ?? "",
    description: entries.text("description"),
    events,
    headers: headersOf(entries, storedHeaders),
    filter: entries.json("filter"),
    select: paths?.map((line) => line.trim()).filter(Boolean) ?? null,
    environment: entries.all("environment").length > 0 ? (entries.text("environment") ?? "default") : undefined,
    profile: entries.text("profile") ?? undefined,
    policy: policyOf(entries, policy),
  };
}
