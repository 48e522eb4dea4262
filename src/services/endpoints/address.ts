import type { Limits } from "../../domain/limits.js";
import { invalid } from "../../domain/problem.js";
import type { AddressPolicy } from "../../egress/address-policy.js";
import { checkCustomHeaders } from "../../egress/custom-headers.js";
import { parseEndpointUrl } from "../../egress/endpoint-url.js";
import type { EndpointPatch } from "../../schemas/endpoints.js";
import type { EndpointSecrets } from "../../secrets/endpoint-secrets.js";

const MASK = "***";

type Credentials = EndpointSecrets["credentials"];

/** An endpoint's URL, with the credentials and custom headers that its requests carry. */
export interface Address extends Pick<EndpointSecrets, "headers" | "credentials"> {
  url: string;
}

export interface AddressRules {
  policy: AddressPolicy;
  limits: Limits;
  reservedHeaders: ReadonlySet<string>;
}

/** The user name is masked too, since many services take a token there. */
export function maskedUrl(url: string, credentials: Credentials): string {
  return credentials ? url.replace("://", `://${MASK}:${MASK}@`) : url;
}

/**
 * Returns the address after a patch. Stored credentials and headers are dropped when the URL's origin changes.
 * Otherwise anyone who may edit an endpoint could read these write-only values by pointing it at their own server.
 */
export function changeAddress(before: Address | null, patch: EndpointPatch, rules: AddressRules): Address {
  const given =
    patch.url === undefined && before ? before : parseEndpointUrl(patch.url ?? "", rules.policy, rules.limits);
  const kept = before && new URL(before.url).origin === new URL(given.url).origin ? before : null;
  const credentials = unmask(given.credentials, kept?.credentials ?? null, before === null);
  const headers =
    patch.headers === undefined
      ? (kept?.headers ?? [])
      : checkCustomHeaders(withKeptValues(patch.headers ?? {}, kept), rules.reservedHeaders, rules.limits);
  if (credentials && headers.some(([name]) => name.toLowerCase() === "authorization")) {
    throw invalid("url", "has credentials, which are sent as Authorization, and so is a custom header. Keep one.");
  }
  return { url: given.url, credentials, headers };
}

/**
 * Replaces `***` in the credentials of a URL with the stored value, so that a URL can be saved as it was read. If
 * nothing is stored for the origin, an update drops `***:***`, and any other use of the mask is an error.
 */
function unmask(given: Credentials, stored: Credentials, isNew: boolean): Credentials {
  if (!given || (given.username !== MASK && given.password !== MASK)) return given;
  if (stored) {
    const part = (name: "username" | "password"): string => (given[name] === MASK ? stored[name] : given[name]);
    return { username: part("username"), password: part("password") };
  }
  if (!isNew && given.username === given.password) return null;
  throw invalid("url", `has masked credentials, and none are stored for this origin. Give them in place of ${MASK}.`);
}

/** Replaces `true` with the header's stored value. */
function withKeptValues(given: Record<string, string | true>, kept: Address | null): Record<string, string> {
  const entries = Object.entries(given).map(([name, value]): [string, string] => {
    if (value !== true) return [name, value];
    const stored = kept?.headers.find(([each]) => each.toLowerCase() === name.toLowerCase());
    if (!stored) throw invalid(`headers.${name}`, "has no stored value for this origin. Give its value.");
    return [name, stored[1]];
  });
  return Object.fromEntries(entries);
}
