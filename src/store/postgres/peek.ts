import { lastInOrder, MAX_PEEKED_TESTS } from "../peek.js";
import { PRIORITY } from "../tables.js";
import { routine } from "./routine.js";

const LANE_ROWS = `SELECT * FROM pending WHERE endpoint_key = r."endpointKey" AND event_seq <> ALL (r.skip)`;
const UNORDERED_LIMIT = `CASE WHEN r.ordered THEN 0 ELSE r."limit" END`;

function byDue(priority: number, limit: string | number): string {
  return `(${LANE_ROWS} AND priority = ${priority} ORDER BY due_at, event_seq LIMIT ${limit})`;
}

/**
 * The function behind `Store.peek`. Sorting is disabled so that each branch of the UNION reads an index in order and
 * stops at its limit, however many rows the lane has.
 */
export const PEEK = routine(
  "peek",
  `(p_requests json) RETURNS TABLE ("endpointKey" bigint, "eventSeq" bigint, priority smallint, "dueAt" bigint,
    step integer, size integer, "attemptCount" integer) SET enable_sort = off`,
  `BEGIN
    RETURN QUERY
    SELECT p.endpoint_key, p.event_seq, p.priority, p.due_at, p.step, p.size, p.attempt_count
    FROM json_to_recordset(p_requests) AS r ("endpointKey" bigint, "limit" integer, ordered boolean, skip bigint[]),
    LATERAL (
      ${byDue(PRIORITY.test, MAX_PEEKED_TESTS)}
      UNION ALL ${byDue(PRIORITY.live, UNORDERED_LIMIT)}
      UNION ALL ${byDue(PRIORITY.bulk, UNORDERED_LIMIT)}
      UNION ALL (${LANE_ROWS} AND priority <> ${PRIORITY.test} AND event_seq <= ${lastInOrder('r."endpointKey"')}
        ORDER BY event_seq LIMIT CASE WHEN r.ordered THEN least(r."limit", 1) ELSE 0 END)
    ) AS p;
  END`,
);
