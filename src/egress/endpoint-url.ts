import { describeLimit, type Limits } from "../domain/limits.js";
import { invalid } from "../domain/problem.js";
import type { AddressPolicy } from "./address-policy.js";
import { fixedAddresses, hostOf, withoutRootDot } from "./host.js";

export interface EndpointUrl {
  /** The URL without its credentials and fragment. The query is kept as it was given. */
  url: string;
  /** The user name and password from the URL, still percent-encoded. */
  credentials: { username: string; password: string } | null;
}

const EXAMPLE = "such as https://example.com/webhooks";
const PLAIN_HTTP = "plain http is allowed only inside HOOKWRIGHT_ALLOW_NETWORKS. Use https";

/**
 * Validates the URL of an endpoint that is being saved, or throws a 422 Problem that never quotes the credentials. An
 * IP address is checked against the policy here. A host name is not resolved: its addresses are checked at each
 * connection.
 */
export function parseEndpointUrl(text: string, policy: AddressPolicy, limits: Limits): EndpointUrl {
  if (text.length > limits.url_length) throw invalid("url", `is longer than ${describeLimit(limits, "url_length")}.`);
  const trimmed = text.trim();
  if (!URL.canParse(trimmed)) throw invalid("url", `is not a valid URL. Give a whole address, ${EXAMPLE}.`);
  const parsed = new URL(trimmed);
  if (parsed.protocol !== "https:" && parsed.protocol !== "http:") {
    throw invalid("url", `must start with https://, ${EXAMPLE}.`);
  }
  if (parsed.port === "0") throw invalid("url", "has port 0. Give a port from 1 to 65535.");
  checkHost(hostOf(parsed), parsed.protocol === "https:", policy);

  const url = storedFormOf(trimmed);
  if (url.length > limits.url_length) {
    throw invalid("url", `once percent-encoded, is longer than ${describeLimit(limits, "url_length")}.`);
  }
  const { username, password } = parsed;
  return { url, credentials: username || password ? { username, password } : null };
}

/** A valid URL as an endpoint stores it: normalised, and without its credentials and fragment. */
export function storedFormOf(text: string): string {
  const { origin, pathname } = new URL(text);
  return origin + pathname + queryOf(text);
}

function checkHost(host: string, secure: boolean, policy: AddressPolicy): void {
  const addresses = fixedAddresses(host);
  if (!addresses) {
    const name = withoutRootDot(host);
    if (name.length > 253 || name.split(".").some((label) => label.length === 0 || label.length > 63)) {
      throw invalid("url", "has a host name that DNS cannot hold: up to 253 characters, with 1 to 63 between dots.");
    }
    if (!secure && !policy.allowsSomeNetwork) throw invalid("url", `${PLAIN_HTTP}.`);
    return;
  }
  const refusals = addresses.map((address) => policy.check(address, secure));
  const [refusal] = refusals;
  if (!refusal || refusals.includes(null)) return;
  throw invalid(
    "url",
    refusal.kind
      ? `${host} is ${refusal.kind}, which endpoints may use only if HOOKWRIGHT_ALLOW_NETWORKS lists ${refusal.network}.`
      : `${PLAIN_HTTP}, or add ${refusal.network} to that setting.`,
  );
}

/**
 * The URL's query, with its `?`. `URL.search` would drop a bare `?` and percent-encode `'`, and either change could
 * invalidate a signature in the query.
 */
function queryOf(text: string): string {
  const given = /^[^?#]*\?([^#]*)/.exec(text)?.[1];
  if (given === undefined) return "";
  // The URL parser encodes apostrophes only for "special" schemes such as https, so a made-up scheme is used.
  return `?${new URL(`x:/?${given}#`).search.slice(1)}`;
}
