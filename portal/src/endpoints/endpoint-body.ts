import type { EndpointInput, Policy, PolicyPatch } from "../../../src/sdk/client/index.js";
import { invalidField } from "../api/errors.js";
import type { FormValues } from "../ui/form-values.js";

/** A stored header whose value is left empty is sent as `true`, which tells the API to keep its value. */
function headersOf(values: FormValues, stored: readonly string[]): Record<string, string | true> {
  const headerValues = values.all("header_value");
  const headers = new Map<string, [string, string | true]>();
  for (const [index, typed] of values.all("header_name").entries()) {
    const name = typed.trim();
    const value = headerValues[index]?.trim() ?? "";
    if (name === "" && value === "") continue;
    if (name === "") throw invalidField("headers", "must each have a name");
    if (headers.has(name.toLowerCase())) throw invalidField(`headers.${name}`, "is given twice");
    headers.set(name.toLowerCase(), [name, value === "" && stored.includes(name) ? true : value]);
  }
  return Object.fromEntries(headers.values());
}

/** Only the policy fields that the user changed, so that the others keep following the profile's defaults. */
function policyOf(values: FormValues, before: Policy): PolicyPatch | undefined {
  const typed = {
    rate_per_second: values.number("policy.rate_per_second"),
    max_concurrency: values.number("policy.max_concurrency") ?? before.max_concurrency,
    ordered: values.checked("policy.ordered"),
  };
  const changed = Object.entries(typed).filter(([name, value]) => value !== before[name as keyof typeof typed]);
  return changed.length === 0 ? undefined : Object.fromEntries(changed);
}

/** The body that creates or changes an endpoint. `policy` is the one that the form showed when it opened. */
export function endpointBody(values: FormValues, policy: Policy, storedHeaders: readonly string[]): EndpointInput {
  const events = values.all("events");
  if (events.length === 0) throw invalidField("events", "Choose at least one event type");
  const paths = values.text("select")?.split("\n");
  return {
    url: values.text("url") ?? "",
    description: values.text("description"),
    events,
    headers: headersOf(values, storedHeaders),
    filter: values.json("filter"),
    select: paths?.map((line) => line.trim()).filter(Boolean) ?? null,
    environment: values.all("environment").length > 0 ? (values.text("environment") ?? "default") : undefined,
    profile: values.text("profile") ?? undefined,
    policy: policyOf(values, policy),
  };
}
