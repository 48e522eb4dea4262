import type { FailureCode } from "../../egress/failures.js";
import type { AttemptRequest } from "../../schemas/requests.js";
import type { Row } from "../../store/tables.js";

/* Says how a rebuilt request differs from what the receiver got. */

/** The failures that come before any of the request is written. */
const BEFORE_SENDING: ReadonlySet<string | null> = new Set<FailureCode>([
  "connect_timeout",
  "dns_timeout",
  "dns_not_found",
  "dns_failed",
  "dns_unreachable",
  "address_blocked",
  "https_required",
  "connection_refused",
  "tls_expired",
  "tls_wrong_name",
  "tls_untrusted",
  "proxy_failed",
  "proxy_refused",
  "sender_overloaded",
]);
/** The failures that come only after it is written. */
const AFTER_SENDING: ReadonlySet<string | null> = new Set<FailureCode>(["timeout"]);

const CHANGES: Record<AttemptRequest["changed"][number], string> = {
  url: "The endpoint's URL has changed since this attempt.",
  headers: "The endpoint's custom headers or credentials have changed since this attempt.",
  keys: "The signing key has been replaced since this attempt.",
  select: "The endpoint's selected fields have changed since this attempt.",
  profile: "The wire format has changed since this attempt.",
  tenant_attributes: "The account's attributes, which the body quotes, have changed since this attempt.",
  revoked: "The endpoint has been revoked, which erased its own keys, custom headers and credentials.",
  erased: "The event's data has been erased, so the body cannot be shown.",
};

/** Null where the failure can come before or after the request is written, as a closed connection can. */
export function wasSent({
  http_status,
  error_code,
}: Pick<Row<"deliveries">, "http_status" | "error_code">): boolean | null {
  if (http_status !== null || AFTER_SENDING.has(error_code)) return true;
  return BEFORE_SENDING.has(error_code) ? false : null;
}

export interface Findings extends Pick<AttemptRequest, "exact" | "changed" | "sent" | "omitted_headers"> {
  /** Whether the attempt has a request hash. */
  hashed: boolean;
  zeroSigned: boolean;
}

export function notesOn({ exact, changed, sent, omitted_headers, hashed, zeroSigned }: Findings): string[] {
  const notes = changed.map((change) => CHANGES[change]);
  if (!exact && notes.length === 0) {
    notes.push(
      hashed
        ? "The endpoint's present settings do not match what was recorded of this attempt."
        : "It was not recorded which settings this attempt used.",
    );
  }
  if (!exact) notes.push("This is built from the endpoint as it is now, and is not signed.");
  if (sent === false) notes.push("The attempt failed before the request could be sent, so the receiver got nothing.");
  if (sent === null) notes.push("It is not known whether the request reached the receiver.");
  if (zeroSigned) notes.push("No key signed this test: its signature is all zeros, on purpose.");
  return [...notes, ...omitted_headers.map((name) => `The request also had a ${name} header, which is not kept.`)];
}
