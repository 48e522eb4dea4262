import { ERASE_ANSWER, HAS_ANSWER } from "../erase-answers.js";
import { isUnchanged, usesExtraSend } from "../record-attempts.js";
import { lookUp } from "./routine.js";

/*
 * Records a batch's attempts on PostgreSQL. ../record-attempts.ts explains each statement. Here a statement handles the
 * whole batch at once: `a` is an attempt, `d` its delivery and `p` its pending row.
 */

const ATTEMPTS = `
  json_to_recordset(p_attempts) AS a (
    endpoint_key bigint, event_seq bigint, created_at bigint, number integer, step integer, attempted_at bigint,
    duration_ms integer, http_status integer, error_code text, error_message text, excerpt text, retry_at bigint,
    next_step integer, notice text, failed_url text, request_hash bigint, response_headers text
  )`;

const MATCH_PENDING = `${lookUp("p.endpoint_key", "a.endpoint_key")} AND p.event_seq = a.event_seq`;
const MATCH_DELIVERY = `${lookUp("d.event_seq", "a.event_seq")} AND ${lookUp("d.endpoint_key", "a.endpoint_key")}
  AND d.created_at = a.created_at`;
const SAME_URL = `(a.failed_url IS NULL
  OR a.failed_url = (SELECT e.url FROM endpoints e WHERE ${lookUp("e.key", "a.endpoint_key")}))`;

const LOG_ATTEMPT = `
    UPDATE deliveries d SET attempt_count = a.number, attempted_at = a.attempted_at, duration_ms = a.duration_ms,
      http_status = a.http_status, error_code = a.error_code, error_message = a.error_message, excerpt = a.excerpt,
      request_hash = a.request_hash, response_headers = a.response_headers,
      -- A delivery that was cancelled meanwhile stays so, unless it did arrive.
      settled_at = CASE WHEN a.error_code IS NOT NULL AND d.settled_at IS NOT NULL THEN d.settled_at
        WHEN a.retry_at IS NULL THEN a.attempted_at + a.duration_ms END,
      failure = CASE WHEN a.error_code IS NOT NULL
        THEN coalesce(d.failure, CASE WHEN a.retry_at IS NULL THEN 'dead' END) END
    FROM ${ATTEMPTS} WHERE ${MATCH_DELIVERY} AND d.attempt_count = a.number - 1
    RETURNING a.*, ${SAME_URL} AS same_url`;

const KEEP_EARLIER = `
    -- This part still sees the row as it was before the update above.
    INSERT INTO earlier_attempts (event_seq, endpoint_key, number, attempted_at, duration_ms, http_status, error_code,
      error_message, excerpt, request_hash, response_headers)
    SELECT d.event_seq, d.endpoint_key, d.attempt_count, d.attempted_at, d.duration_ms, d.http_status, d.error_code,
      d.error_message, d.excerpt, d.request_hash, d.response_headers
    FROM logged a JOIN deliveries d ON ${MATCH_DELIVERY} WHERE a.number > 1`;

const FINISH = `
    DELETE FROM pending p USING logged a
    WHERE a.retry_at IS NULL AND ${MATCH_PENDING} AND ${isUnchanged("a.step")} AND a.same_url
    RETURNING a.event_seq, a.endpoint_key, a.notice`;

const RESCHEDULE = `
    UPDATE pending p SET step = a.next_step, due_at = a.retry_at, attempt_count = a.number FROM logged a
    WHERE a.retry_at IS NOT NULL AND ${MATCH_PENDING} AND ${isUnchanged("a.step")} AND a.same_url
    RETURNING a.event_seq, a.endpoint_key`;

const ANNOUNCE = `
    INSERT INTO notices (body) SELECT notice FROM finished WHERE notice IS NOT NULL`;

const ADD_STATS = `
    INSERT INTO endpoint_stats AS s (endpoint_key, minute, succeeded, failed, dead, duration_sum_ms, duration_max_ms)
    SELECT endpoint_key, attempted_at - attempted_at % 60000, count(*) FILTER (WHERE error_code IS NULL),
      count(error_code),
      count(*) FILTER (WHERE error_code IS NOT NULL AND retry_at IS NULL
        AND (event_seq, endpoint_key) IN (SELECT event_seq, endpoint_key FROM finished)),
      sum(duration_ms), max(duration_ms)
    FROM logged GROUP BY 1, 2
    ON CONFLICT (endpoint_key, minute) DO UPDATE SET succeeded = s.succeeded + excluded.succeeded,
      failed = s.failed + excluded.failed, dead = s.dead + excluded.dead,
      duration_sum_ms = s.duration_sum_ms + excluded.duration_sum_ms,
      duration_max_ms = greatest(s.duration_max_ms, excluded.duration_max_ms)`;

const IS_CONTESTED = "((a.event_seq, a.endpoint_key) IN (SELECT * FROM unnest(v_contested_seqs, v_contested))) IS TRUE";

/**
 * FINISH cannot see a row that was added while LOG_ATTEMPT waited for its delivery's lock, as when a catch-up queues a
 * delivery that a cancelled one has in flight. Without this, a success would be followed by a second send.
 */
const FINISH_UNSEEN = `
    DELETE FROM pending p USING ${ATTEMPTS}
    WHERE a.error_code IS NULL AND ${MATCH_PENDING} AND ${isUnchanged("a.step")} AND ${IS_CONTESTED};`;

const KEEP_PENDING = `
      UPDATE pending p SET owed = p.owed - (${usesExtraSend("a.step")})::integer, attempt_count = a.number
      FROM ${ATTEMPTS}
      WHERE ${MATCH_PENDING} AND ${IS_CONTESTED}
      RETURNING a.*`;

const REOPEN = `
    UPDATE deliveries d SET settled_at = NULL, failure = NULL FROM paid a WHERE ${MATCH_DELIVERY}`;

const ERASE_ANSWERS = ["deliveries", "earlier_attempts"].map(
  (table) => `
    UPDATE ${table} d SET ${ERASE_ANSWER} FROM unnest(v_contested_seqs, v_contested) AS a (event_seq, endpoint_key)
    WHERE ${lookUp("d.event_seq", "a.event_seq")} AND d.endpoint_key + 0 = a.endpoint_key AND ${HAS_ANSWER}
      AND (SELECT e.erased_at FROM events e WHERE ${lookUp("e.seq", "a.event_seq")}) IS NOT NULL;`,
);

/**
 * A part of the `COMMIT` function. It reads `p_attempts`, and sets `v_contested` to the endpoints of contested attempts.
 * It locks each delivery before its pending row. Replay and cancellation use the same order, which avoids deadlocks.
 */
export const RECORD_ATTEMPTS = `
  WITH logged AS (${LOG_ATTEMPT}
  ), kept AS (${KEEP_EARLIER}
  ), finished AS (${FINISH}
  ), rescheduled AS (${RESCHEDULE}
  ), announced AS (${ANNOUNCE}
  ), counted AS (${ADD_STATS}
  )
  SELECT array_agg(event_seq), array_agg(endpoint_key) INTO v_contested_seqs, v_contested FROM (
    SELECT event_seq, endpoint_key FROM logged
    EXCEPT (SELECT event_seq, endpoint_key FROM finished UNION ALL SELECT event_seq, endpoint_key FROM rescheduled)
  ) AS contested;

  IF v_contested IS NOT NULL THEN${FINISH_UNSEEN}
    WITH paid AS (${KEEP_PENDING}
    )${REOPEN};${ERASE_ANSWERS.join("")}
  END IF;`;
