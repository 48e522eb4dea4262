export interface AttemptError {
  /** Stable across releases. docs/egress.md lists them. */
  code: string;
  /** A sentence that tells the customer what to check. */
  message: string;
}

/** How one HTTP request ended. A failure is a value, never an exception. */
export interface Outcome {
  /** The final status, or null where none arrived. */
  httpStatus: number | null;
  /** Null exactly when the status was 2xx. */
  error: AttemptError | null;
  /** The start of the response body as storable text (well-formed, no NUL), at most 4 KiB. */
  excerpt: string | null;
  /** `Retry-After` of a 429 or 503, between 0 and an hour. */
  retryAfterMs: number | null;
  /** The response's headers by lower-case name, bounded and redacted. Only a failure has them. */
  responseHeaders?: Record<string, string>;
}

/** The error codes that mean a timeout, at any stage of the request. */
export const TIMEOUT_CODES: ReadonlySet<string> = new Set(["timeout", "connect_timeout", "dns_timeout"]);

/** The error of a delivery that waited for `hold_seconds`, or was overdue by a whole retention period. */
export const EXPIRED: AttemptError = {
  code: "expired",
  message:
    "The delivery waited too long to be sent: the endpoint was paused, disabled, failing or limited to too low a rate. Mend that, then replay the delivery.",
};
