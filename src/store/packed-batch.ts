import type { Batch, LaneChange } from "./batch.js";
import { writeResponseHeaders } from "./response-headers.js";
import { PRIORITY, type Priority } from "./tables.js";

/*
 * A `Batch` flattened into column values, to be sent as JSON to SQLite's worker thread or to PostgreSQL. The events'
 * payloads are sent separately, joined in one buffer, so that they are never escaped or encoded. A NULL is undefined
 * here, which leaves it out of the JSON: most rows have several, and both sides would spend time on their names.
 */

export interface PackedEvent {
  tenant_key: number;
  tenant_version: number;
  id: string;
  idempotency_key: string | undefined;
  type: string;
  environment: string;
  attributes: string | undefined;
  nonce: string | undefined;
  test: 0 | 1;
  priority: Priority;
  occurred_at: number;
  created_at: number;
  /** The offset of the event's data in the payload buffer. `size` is its length in bytes. */
  start: number;
  size: number;
  endpoint_keys: number[];
  traceparent: string | undefined;
}

export interface PackedAttempt {
  endpoint_key: number;
  event_seq: number;
  created_at: number;
  number: number;
  step: number;
  next_step: number;
  attempted_at: number;
  duration_ms: number;
  http_status: number | undefined;
  error_code: string | undefined;
  error_message: string | undefined;
  excerpt: string | undefined;
  request_hash: number | undefined;
  response_headers: string | undefined;
  retry_at: number | undefined;
  notice: string | undefined;
  failed_url: string | undefined;
}

export interface PackedBatch {
  token: string | null;
  events: PackedEvent[];
  heldKeys: number[];
  attempts: PackedAttempt[];
  lanes: LaneChange[];
}

/** The `payloads` buffer is not taken from Node's shared pool, so its memory can be transferred to another thread. */
export function packBatch(batch: Batch): { packed: PackedBatch; payloads: Buffer<ArrayBuffer> } {
  const payloads = Buffer.allocUnsafeSlow(batch.events.reduce((sum, { event }) => sum + event.data.length, 0));
  let end = 0;
  const events = batch.events.map(({ event, ...row }): PackedEvent => {
    const start = end;
    end += event.data.copy(payloads, start);
    return {
      tenant_key: row.tenantKey,
      tenant_version: row.tenantVersion,
      id: event.id,
      idempotency_key: row.idempotencyKey ?? undefined,
      type: event.type,
      environment: event.environment,
      attributes: event.attributes ?? undefined,
      nonce: event.nonce ?? undefined,
      test: event.test ? 1 : 0,
      priority: event.test ? PRIORITY.test : PRIORITY.live,
      occurred_at: event.occurredAt,
      created_at: row.createdAt,
      start,
      size: event.data.length,
      endpoint_keys: row.endpointKeys,
      traceparent: event.traceparent,
    };
  });
  const attempts = batch.attempts.map(
    (attempt): PackedAttempt => ({
      endpoint_key: attempt.endpointKey,
      event_seq: attempt.eventSeq,
      created_at: attempt.createdAt,
      number: attempt.number,
      step: attempt.step,
      next_step: attempt.nextStep,
      attempted_at: attempt.startedAt,
      duration_ms: attempt.durationMs,
      http_status: attempt.outcome.httpStatus ?? undefined,
      error_code: attempt.outcome.error?.code,
      error_message: attempt.outcome.error?.message,
      excerpt: attempt.outcome.excerpt ?? undefined,
      request_hash: attempt.requestHash,
      response_headers:
        attempt.outcome.responseHeaders && writeResponseHeaders(attempt.number, attempt.outcome.responseHeaders),
      retry_at: attempt.retryAt ?? undefined,
      notice: attempt.notice ?? undefined,
      failed_url: attempt.failedUrl,
    }),
  );
  return { packed: { token: batch.token, events, heldKeys: batch.heldKeys, attempts, lanes: batch.lanes }, payloads };
}
