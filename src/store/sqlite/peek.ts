import type { Database } from "better-sqlite3";
import { lastInOrder, MAX_PEEKED_TESTS, type PeekRequest, type PendingRow } from "../peek.js";
import { PRIORITY } from "../tables.js";

const SELECT = `
  SELECT endpoint_key AS endpointKey, event_seq AS eventSeq, priority, due_at AS dueAt, step, size,
    attempt_count AS attemptCount
  FROM pending WHERE endpoint_key = ? AND event_seq NOT IN (SELECT value FROM json_each(?))`;

/** The limit is `? + 0` because with a bare parameter there, SQLite prepares the statement again at every execution. */
export const PEEK_BY_DUE = `${SELECT} AND priority = ? ORDER BY due_at, event_seq LIMIT ? + 0`;
/** The next delivery of an endpoint with ordered delivery: the pending one that was accepted first. */
export const PEEK_HEAD = `${SELECT} AND priority <> ${PRIORITY.test} AND event_seq <= ${lastInOrder("?")}
  ORDER BY event_seq LIMIT 1`;

/** Prepares the function behind `Store.peek`. */
export function preparePeek(db: Database): (requests: PeekRequest[]) => PendingRow[] {
  const byDue = db.prepare<[number, string, number, number], PendingRow>(PEEK_BY_DUE);
  const head = db.prepare<[number, string, number], PendingRow>(PEEK_HEAD);
  return (requests) =>
    requests.flatMap(({ endpointKey: key, limit, ordered, skip }) => {
      const skipped = JSON.stringify(skip);
      const tests = byDue.all(key, skipped, PRIORITY.test, MAX_PEEKED_TESTS);
      if (limit === 0) return tests;
      if (ordered) return tests.concat(head.all(key, skipped, key));
      return tests.concat(byDue.all(key, skipped, PRIORITY.live, limit), byDue.all(key, skipped, PRIORITY.bulk, limit));
    });
}
