import type { Batch, LaneChange } from "./batch.js";
import { writeResponseHeaders } from "./response-headers.js";
import { PRIORITY, type Priority } from "./tables.js";

/*
 * A `Batch` flattened into column values, to be sent as JSON to SQLite's worker thread or to PostgreSQL. The events'
 * payloads are sent separately, joined in one buffer, so that they are never escaped or encoded.
 */

export interface PackedEvent {
  tenant_key: number;
  tenant_version: number;
  id: string;
  idempotency_key: string | null;
  type: string;
  environment: string;
  attributes: string | null;
  nonce: string | null;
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
  http_status: number | null;
  error_code: string | null;
  error_message: string | null;
  excerpt: string | null;
  request_hash: number | undefined;
  response_headers: string | undefined;
  retry_at: number | null;
  notice: string | null;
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
      idempotency_key: row.idempotencyKey,
      type: event.type,
      environment: event.environment,
      attributes: event.attributes,
      nonce: event.nonce,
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
      http_status: attempt.outcome.httpStatus,
      error_code: attempt.outcome.error?.code ?? null,
      error_message: attempt.outcome.error?.message ?? null,
      excerpt: attempt.outcome.excerpt,
      request_hash: attempt.requestHash,
      response_headers:
        attempt.outcome.responseHeaders && writeResponseHeaders(attempt.number, attempt.outcome.responseHeaders),
      retry_at: attempt.retryAt,
      notice: attempt.notice,
      failed_url: attempt.failedUrl,
    }),
  );
  return { packed: { token: batch.token, events, heldKeys: batch.heldKeys, attempts, lanes: batch.lanes }, payloads };
}
