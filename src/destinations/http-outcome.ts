import { type Outcome, TIMEOUT_CODES } from "../domain/outcome.js";
import type { OutcomeKind, SendOutcome, SignedRequest } from "../domain/send-outcome.js";

const KIND_BY_CODE = new Map<string, OutcomeKind>([
  ...[...TIMEOUT_CODES].map((code) => [code, "timed_out"] as const),
  ["proxy_failed", "sender_outage"],
  ["dns_unreachable", "sender_outage"],
  ["sender_error", "sender_error"],
  ["sender_overloaded", "sender_overloaded"],
  ["aborted", "aborted"],
]);

const KIND_BY_STATUS = new Map<number | null, OutcomeKind>([
  [410, "gone"],
  [429, "overloaded"],
  [502, "overloaded"],
  [503, "overloaded"],
  [504, "overloaded"],
]);

/** Translates how an HTTP request ended into the terms that the delivery engine reads. */
export function classifyHttp(outcome: Outcome, signed?: SignedRequest): SendOutcome {
  const { httpStatus, error, excerpt, retryAfterMs, responseHeaders } = outcome;
  const kind = error ? (KIND_BY_STATUS.get(httpStatus) ?? KIND_BY_CODE.get(error.code) ?? "failed") : "delivered";
  return { kind, httpStatus, error, excerpt, retryAfterMs, responseHeaders, signed };
}
