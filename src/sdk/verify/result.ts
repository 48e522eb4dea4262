/** Why a request was rejected. The values are stable across releases, so programs can branch on them. */
export type Reason =
  | "missing_header"
  | "malformed_header"
  | "timestamp_too_old"
  | "timestamp_too_new"
  | "bad_signature"
  | "unknown_key"
  | "keys_unavailable"
  | "parsed_body"
  | "body_too_large"
  | "incomplete_body"
  | "malformed_body"
  | "unexpected_event";

export interface Verified<Event = unknown> {
  ok: true;
  /** The body, parsed. */
  event: Event;
  /** The event's id, which is the same at every retry and replay. Undefined if the format carries none. */
  id: string | undefined;
  /** The attempt's time in Unix seconds, where the format signs one. */
  timestamp: number | undefined;
  /** The body as it was sent, for numbers that `JSON.parse` would round. */
  body: string;
}

export interface Rejected {
  ok: false;
  reason: Reason;
  /** For people. It quotes nothing from the request and no key, so it is safe to log and to send back. */
  message: string;
}

export type VerifyResult<Event = unknown> = Verified<Event> | Rejected;

export function rejected(reason: Reason, message: string): Rejected {
  return { ok: false, reason, message };
}
