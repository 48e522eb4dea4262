import type { FieldError, Problem } from "./schemas.generated.js";

/** The codes are stable, though later releases may add more. The first three come from the client, not the server. */
export type ErrorCode =
  | "connection_failed"
  | "timeout"
  | "unexpected_response"
  | "malformed"
  | "unauthorized"
  | "token_expired"
  | "forbidden"
  | "not_found"
  | "no_route"
  | "request_timeout"
  | "conflict"
  | "endpoint_revoked"
  | "endpoint_inactive"
  | "too_large"
  | "unsupported_encoding"
  | "invalid"
  | "too_many_endpoints"
  | "schema_violation"
  | "rate_limited"
  | "overloaded"
  | "storage_unavailable"
  | "storage_full"
  | "shutting_down"
  | "not_ready"
  | "keys_unavailable"
  | "no_worker"
  | "profile_missing"
  | "internal"
  | (string & {});

export interface ErrorDetails {
  status?: number;
  errors?: FieldError[];
  requestId?: string;
  retryAfterSeconds?: number;
  cause?: unknown;
}

const TRANSIENT_STATUSES = [408, 429, 500, 502, 503, 504];

export function isTransient(status: number): boolean {
  return TRANSIENT_STATUSES.includes(status);
}

/** An error response from the server, or a failure to get a response. Branch on `code`. */
export class HookwrightError extends Error {
  override readonly name = "HookwrightError";
  readonly code: ErrorCode;
  /** The HTTP status, or null if no response came. */
  readonly status: number | null;
  /** The invalid fields of the request, if any. */
  readonly errors: FieldError[];
  readonly requestId: string | null;
  readonly retryAfterSeconds: number | null;
  /** The same request may succeed later. */
  readonly transient: boolean;
  /**
   * Set if a publish failed. Publish again with this key, and the event is stored once even if the failed call arrived.
   */
  idempotencyKey: string | null = null;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? {} : { cause: details.cause });
    this.code = code;
    this.status = details.status ?? null;
    this.errors = details.errors ?? [];
    this.requestId = details.requestId ?? null;
    this.retryAfterSeconds = details.retryAfterSeconds ?? null;
    this.transient = this.status === null || isTransient(this.status);
  }
}

export function problemError(problem: Problem, retryAfterSeconds?: number): HookwrightError {
  const { code, detail, status, errors, request_id: requestId } = problem;
  return new HookwrightError(code, detail, { status, errors, requestId, retryAfterSeconds });
}
