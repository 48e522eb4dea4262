import { INTERNAL_ERROR_RETRY_MS } from "../domain/retry.js";
import type { Priority } from "./tables.js";

/* The input and the result of `Store.peek`, which lists the next pending deliveries of lanes without changing them. */

export interface PeekRequest {
  endpointKey: number;
  /** The maximum number of rows of live priority, and also of bulk priority. Test events are listed even if it is 0. */
  limit: number;
  /** For an endpoint with ordered delivery: apart from test events, list only the row with the lowest `event_seq`. */
  ordered: boolean;
  /** The `seq` of each event to leave out, because the lane has already loaded it. */
  skip: number[];
}

export interface PendingRow {
  endpointKey: number;
  eventSeq: number;
  priority: Priority;
  dueAt: number;
  step: number;
  size: number;
  attemptCount: number;
}

/**
 * When a row should be sent. That is its `dueAt`, with one exception. A row at step 0 has just been published or
 * replayed, so it has nothing to wait for, except `INTERNAL_ERROR_RETRY_MS` after an attempt that failed on our side. A
 * later `dueAt` must come from a clock that was ahead, and the row is due now.
 */
export function dueTime({ dueAt, step, attemptCount }: PendingRow, now: number): number {
  const maxWaitMs = attemptCount === 0 ? 0 : INTERNAL_ERROR_RETRY_MS;
  return step === 0 && dueAt > now + maxWaitMs ? now : dueAt;
}

/**
 * SQL for the highest `event_seq` that an ordered lane may send. A catch-up queues its events a few at a time, and a
 * later event must not pass those that are still to come.
 */
export function lastInOrder(endpointKey: string): string {
  const running = `FROM tasks t WHERE t.endpoint_key = ${endpointKey} AND t.status = 'running'`;
  return `coalesce((SELECT t.queued_through ${running}), ${Number.MAX_SAFE_INTEGER})`;
}

/** The maximum number of test events that one peek lists for a lane. */
export const MAX_PEEKED_TESTS = 8;
