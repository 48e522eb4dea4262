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

/** The most tests that one look lists. */
export const PEEK_TESTS = 8;
