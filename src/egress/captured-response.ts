import { STATUS_CODES } from "node:http";
import type { Clock } from "../domain/clock.js";
import type { AttemptError, Outcome } from "../domain/outcome.js";
import { EXCERPT_BYTES, toExcerpt } from "./excerpt.js";
import { failure } from "./failures.js";
import { redact } from "./redact.js";
import { headerLines, toResponseHeaders } from "./response-headers.js";
import { parseRetryAfter } from "./retry-after.js";

const MAX_LOCATION_LENGTH = 500;

export function isSuccess(status: number): boolean {
  return status >= 200 && status < 300;
}

/**
 * The parts of a response that an attempt records: the status, a few headers and the start of the body. All are copied,
 * so that none of the socket's buffers is kept alive.
 */
export class CapturedResponse {
  readonly status: number;
  /** Whether the whole body has arrived. */
  complete = false;
  /** How many bytes of the body have arrived, including those that were not kept. */
  receivedBytes = 0;
  private body: Buffer | null = null;
  private compressed = false;
  private location: string | null = null;
  private retryAfter: string | null = null;
  private date: string | null = null;
  /** Only a failure keeps its headers. */
  private headers: string[] | null = null;

  constructor(status: number, rawHeaders: Buffer[]) {
    this.status = status;
    this.compressed = /gzip|deflate/i.test(headerValue(rawHeaders, "content-encoding") ?? "");
    if (!isSuccess(status) && rawHeaders.length > 0) this.headers = headerLines(rawHeaders);
    if (status >= 300 && status < 400) this.location = headerValue(rawHeaders, "location");
    if (status === 429 || status === 503) this.retryAfter = headerValue(rawHeaders, "retry-after");
    if (this.retryAfter !== null) this.date = headerValue(rawHeaders, "date");
  }

  add(chunk: Buffer): void {
    if (this.receivedBytes < EXCERPT_BYTES) {
      const kept = Math.min(this.receivedBytes + chunk.length, EXCERPT_BYTES);
      this.body = Buffer.concat(this.body ? [this.body, chunk] : [chunk], kept);
    }
    this.receivedBytes += chunk.length;
  }

  toOutcome(secrets: readonly string[], clock: Clock): Outcome {
    const truncated = !this.complete || this.receivedBytes > EXCERPT_BYTES;
    return {
      httpStatus: this.status,
      error: isSuccess(this.status) ? null : this.toError(secrets),
      excerpt: this.body && toExcerpt(this.body, truncated, this.compressed, secrets),
      retryAfterMs: this.retryAfter === null ? null : parseRetryAfter(this.retryAfter, this.date, clock.now()),
      responseHeaders: this.headers ? toResponseHeaders(this.headers, secrets) : undefined,
    };
  }

  private toError(secrets: readonly string[]): AttemptError {
    const status = `${this.status} ${STATUS_CODES[this.status] ?? ""}`.trim();
    if (!this.location) return failure("http_error", status);
    const start = Array.from(this.location.replace(/\p{Cc}/gu, "").slice(0, 2 * MAX_LOCATION_LENGTH + 2));
    const truncated = start.length > MAX_LOCATION_LENGTH;
    const shown = redact(start.slice(0, MAX_LOCATION_LENGTH).join(""), secrets, truncated);
    return failure("redirect", `${status}, with Location: ${shown}${truncated ? "…" : ""}`);
  }
}

/** Finds a header in `[name, value, …]`. To save work, a name is decoded only if its length matches. */
function headerValue(rawHeaders: Buffer[], lowerName: string): string | null {
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index];
    if (name?.length === lowerName.length && name.toString("latin1").toLowerCase() === lowerName) {
      return rawHeaders[index + 1]?.toString() ?? null;
    }
  }
  return null;
}
