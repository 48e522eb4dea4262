import type { AttemptError } from "../domain/outcome.js";
import { currentShortage, shortageOf } from "./shortage.js";

/**
 * Every way in which a request can fail. The codes are stable, and docs/egress.md lists them. `{}` is replaced by a
 * detail. Tenants read these messages, so the detail must never be an address that a name resolved to, nor a system
 * error's own message, which may contain one.
 */
export const FAILURES = {
  http_error: "The endpoint answered {}. Check its logs; only a 2xx status counts as delivered.",
  redirect: "The endpoint answered {}. Redirects are not followed: set the endpoint's URL to the final address.",
  timeout: "The endpoint did not answer within {}. Answer with a 2xx status first, and do slow work afterwards.",
  connect_timeout:
    "No connection was made in time. Check that the server is up and that no firewall drops the traffic.",
  dns_timeout: "Looking up the host name took too long. Check that the domain's name servers are answering.",
  dns_not_found: "The host name has no address in DNS. Check its spelling, and that it has an A or AAAA record.",
  dns_failed: "Looking up the host name failed. Check the domain's name servers and DNSSEC records.",
  dns_unreachable: "The sender could not reach its own name server. The endpoint is not at fault: tell the operator.",
  address_blocked:
    "The host is, or resolves to, {}. Use a public address, or ask the operator to add its network to HOOKWRIGHT_ALLOW_NETWORKS.",
  https_required: "Plain http is allowed only inside HOOKWRIGHT_ALLOW_NETWORKS, and the host is outside. Use https.",
  connection_refused: "The connection was refused. Check that the server is running and listens on the URL's port.",
  host_unreachable: "There is no route to the host. Check its DNS records, and that the server is online.",
  connection_closed:
    "The connection was closed before an answer came. Check the logs of the server and its load balancer, and that the URL's scheme suits the port.",
  tls_expired: "The TLS certificate has expired or is not valid yet. Renew it.",
  tls_wrong_name: "The TLS certificate is for another host name. Install one that covers the URL's host.",
  tls_untrusted:
    "The TLS certificate is not trusted ({}). Use one from a public authority, and serve its intermediate certificates too.",
  tls_failed:
    "TLS failed ({}). Check that the port serves HTTPS with TLS 1.2 or later, and needs no client certificate.",
  invalid_response:
    "The answer was not valid HTTP/1.1. Check that the URL's scheme and port are those of a web server.",
  proxy_failed: "The sender's outbound proxy could not be used ({}). The endpoint is not at fault: tell the operator.",
  proxy_refused:
    "The sender's outbound proxy did not connect to the host ({}). Check that the server is up, then ask the operator whether the proxy permits its port.",
  sender_overloaded:
    "The sender could not send just now ({}). The endpoint is not at fault: if it goes on, tell the operator.",
  sender_error: "The sender could not make the request ({}). The endpoint is not at fault: tell the operator.",
  aborted: "The request was called off because the endpoint changed or the sender stopped. Nothing needs fixing.",
} as const;

export type FailureCode = keyof typeof FAILURES;

export function failure(code: FailureCode, detail = ""): AttemptError {
  // The replacement is a function, so that `$&` in text from a receiver is not read as a replacement pattern.
  return { code, message: FAILURES[code].replace("{}", () => detail) };
}

/** A failure as an exception, thrown by DNS lookups and connection attempts. */
export class EgressError extends Error {
  override readonly name = "EgressError";
  readonly failure: AttemptError;

  constructor(code: FailureCode, detail?: string) {
    super(code);
    this.failure = failure(code, detail);
  }
}

/**
 * Throws `sender_overloaded` if no file descriptor is free. Call it before library code that needs one, and that would
 * fail silently or with a misleading error.
 */
export function requireSpareDescriptor(): void {
  const shortage = currentShortage();
  if (shortage) throw new EgressError("sender_overloaded", shortage);
}

const SYSTEM_CODES: [pattern: RegExp, code: FailureCode][] = [
  [/^ECONNREFUSED$/, "connection_refused"],
  [/^E(HOSTUNREACH|NETUNREACH|HOSTDOWN|NETDOWN|AFNOSUPPORT|ADDRNOTAVAIL|ACCES|PERM|INVAL)$/, "host_unreachable"],
  [/^(ECONNRESET|ECONNABORTED|EPIPE|ETIMEDOUT|UND_ERR_SOCKET)$/, "connection_closed"],
  [/^CERT_(HAS_EXPIRED|NOT_YET_VALID)$/, "tls_expired"],
  [/^(ERR_TLS_CERT_ALTNAME_|HOSTNAME_MISMATCH)/, "tls_wrong_name"],
  [/^(ERR_SSL_|ERR_OSSL_|ERR_TLS_|EPROTO$)/, "tls_failed"],
  [/CERT|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$|^PATH_LENGTH_EXCEEDED$|^UNSPECIFIED$/, "tls_untrusted"],
];

/**
 * The `code` that Node, OpenSSL or undici gave an error, such as `ECONNRESET`. Unlike the message, it holds no address.
 */
export function systemCode(error: unknown): string {
  if (error instanceof EgressError) return error.failure.code;
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : "unknown error";
}

/** Whether the error comes from this node's own lack of resources, and so says nothing about the other side. */
export function isOverload(error: unknown): boolean {
  return toFailure(error).code === "sender_overloaded";
}

/** Maps any thrown error to one of `FAILURES`. */
export function toFailure(error: unknown): AttemptError {
  if (error instanceof EgressError) return error.failure;
  const shortage = shortageOf(error);
  if (shortage) return failure("sender_overloaded", shortage);
  const code = systemCode(error);
  if (code === "ETIMEDOUT" && (error as NodeJS.ErrnoException).syscall === "connect") return failure("connect_timeout");
  return failure(SYSTEM_CODES.find(([pattern]) => pattern.test(code))?.[1] ?? "sender_error", code);
}
