import { OWN_FAULT_RETRY_MS } from "../domain/retry.js";
import type { Priority } from "./tables.js";

export interface PeekRequest {
  endpointKey: number;
  /** The most rows of each priority. Tests are listed even where it is 0. */
  limit: number;
  /** Tests aside, list only the row that was accepted first. */
  ordered: boolean;
  /** Events that the lane already has in hand. */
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

/** What has not been tried since it was published or replayed is due, even if a clock that ran ahead dated it. */
export function dueTime({ dueAt, step, attemptCount }: PendingRow, now: number): number {
  const longestWaitMs = attemptCount === 0 ? 0 : OWN_FAULT_RETRY_MS;
  return step === 0 && dueAt > now + longestWaitMs ? now : dueAt;
}

/** The most tests that one look lists. */
export const PEEK_TESTS = 8;
