/** The kinds of event that a catch-up can send. An event is of at most one kind for an endpoint. */
export const CATCH_UP_KINDS = ["dead", "retrying", "missed"] as const;
export type CatchUpKind = (typeof CATCH_UP_KINDS)[number];

export const TASK_STATUSES = ["running", "finished", "cancelled"] as const;
export type TaskStatus = (typeof TASK_STATUSES)[number];

/** What can hold up a running task. */
export const TASK_WAITS = ["paused", "disabled", "receiver"] as const;
export type TaskWait = (typeof TASK_WAITS)[number];

/** Where the search for a catch-up's events goes on: after this event, among those of one kind. It is stored as JSON. */
export interface SearchPosition {
  kind: CatchUpKind;
  createdAt: number;
  seq: number;
}

/** A retrying delivery can die at any moment. In this order, one that dies during the search is still found. */
const SEARCH_ORDER: readonly CatchUpKind[] = ["retrying", "dead", "missed"];

/** The start of the first of `kinds` to be searched after `done`, or of the very first. Null if none is left. */
export function startOfSearch(
  kinds: readonly CatchUpKind[],
  since: number | null,
  done?: CatchUpKind,
): SearchPosition | null {
  const kind = SEARCH_ORDER.slice(done ? SEARCH_ORDER.indexOf(done) + 1 : 0).find((each) => kinds.includes(each));
  return kind ? { kind, createdAt: since ?? Number.MIN_SAFE_INTEGER, seq: 0 } : null;
}
