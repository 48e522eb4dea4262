import type { Database } from "better-sqlite3";
import { PLAIN_REDIRECT } from "../../domain/erasure.js";
import type { PackedAttempt } from "../packed-batch.js";
import { isUnchanged, usesExtraSend } from "../record-attempts.js";

/*
 * Records a batch's attempts on SQLite. ../record-attempts.ts explains each statement. Here a statement handles one
 * attempt at a time, except that ADD_STATS writes the sums for one endpoint and minute.
 */

const MINUTE_MS = 60_000;
const MATCH_KEY = "event_seq = ? AND endpoint_key = ?";
const ATTEMPT_COLUMNS =
  "attempted_at, duration_ms, http_status, error_code, error_message, excerpt, request_hash, response_headers";

/**
 * A parameter with a part of the receiver's answer, or NULL if the payload has been erased. It must not be written even
 * briefly, since its bytes would stay in the files. Erasing settles every delivery, so a pending one needs no look-up.
 */
const ANSWER = `CASE WHEN settled_at IS NULL OR (SELECT erased_at FROM events WHERE seq = event_seq) IS NULL THEN ? END`;

const LOG_ATTEMPT = {
  success: `
    UPDATE deliveries SET attempt_count = attempt_count + 1, attempted_at = ?, duration_ms = ?, http_status = ?,
      excerpt = ${ANSWER}, request_hash = ?, settled_at = ?, failure = NULL, error_code = NULL, error_message = NULL,
      response_headers = NULL
    WHERE ${MATCH_KEY} AND attempt_count = ?`,
  // `coalesce` keeps a delivery cancelled if it was cancelled during the attempt.
  failure: `
    UPDATE deliveries SET attempt_count = attempt_count + 1, attempted_at = ?, duration_ms = ?, http_status = ?,
      excerpt = ${ANSWER}, request_hash = ?, settled_at = coalesce(settled_at, ?), failure = coalesce(failure, ?),
      error_code = ?, error_message = coalesce(${ANSWER}, ?), response_headers = ${ANSWER}
    WHERE ${MATCH_KEY} AND attempt_count = ?`,
};

const KEEP_EARLIER = `
  INSERT INTO earlier_attempts (event_seq, endpoint_key, number, ${ATTEMPT_COLUMNS})
  SELECT event_seq, endpoint_key, attempt_count, ${ATTEMPT_COLUMNS} FROM deliveries
  WHERE ${MATCH_KEY} AND attempt_count = ?`;

const FINISH = `DELETE FROM pending AS p WHERE ${MATCH_KEY} AND ${isUnchanged("?")}`;

const RESCHEDULE = `
  UPDATE pending AS p SET step = ?, due_at = ?, attempt_count = ? WHERE ${MATCH_KEY} AND ${isUnchanged("?")}`;

const ANNOUNCE = "INSERT INTO notices (body) VALUES (?)";

const ADD_STATS = `
  INSERT INTO endpoint_stats (endpoint_key, minute, succeeded, failed, dead, duration_sum_ms, duration_max_ms)
  VALUES (?, ?, ?, ?, ?, ?, ?)
  ON CONFLICT DO UPDATE SET succeeded = succeeded + excluded.succeeded, failed = failed + excluded.failed,
    dead = dead + excluded.dead, duration_sum_ms = duration_sum_ms + excluded.duration_sum_ms,
    duration_max_ms = max(duration_max_ms, excluded.duration_max_ms)`;

const KEEP_PENDING = `
  UPDATE pending AS p SET owed = p.owed - (${usesExtraSend("?")}), attempt_count = ? WHERE ${MATCH_KEY}`;

const REOPEN = `UPDATE deliveries SET settled_at = NULL, failure = NULL WHERE ${MATCH_KEY}`;

/** The returned function runs inside the commit's transaction, and returns the endpoints of contested attempts. */
export function prepareRecordAttempts(db: Database): (attempts: PackedAttempt[]) => number[] {
  const logSuccess = db.prepare(LOG_ATTEMPT.success);
  const logFailure = db.prepare(LOG_ATTEMPT.failure);
  const keepEarlier = db.prepare(KEEP_EARLIER);
  const finish = db.prepare(FINISH);
  const reschedule = db.prepare(RESCHEDULE);
  const announce = db.prepare(ANNOUNCE);
  const addStats = db.prepare(ADD_STATS);
  const keepPending = db.prepare(KEEP_PENDING);
  const reopen = db.prepare(REOPEN);

  /** Steps 1 and 2. Returns false if the attempt is already recorded or its delivery is gone. */
  function log(attempt: PackedAttempt): boolean {
    const {
      event_seq: seq,
      endpoint_key: key,
      attempted_at: at,
      duration_ms: ms,
      http_status: status = null,
    } = attempt;
    const earlier = attempt.number - 1;
    // The previous attempt has to be copied before it is overwritten.
    if (earlier > 0) keepEarlier.run(seq, key, earlier);
    const { excerpt = null, request_hash: hash = null, error_code: code, error_message: message = null } = attempt;
    if (code === undefined)
      return logSuccess.run(at, ms, status, excerpt, hash, at + ms, seq, key, earlier).changes > 0;
    const settlement = attempt.retry_at === undefined ? [at + ms, "dead"] : [null, null];
    const plainMessage = code === PLAIN_REDIRECT.code ? PLAIN_REDIRECT.message : message;
    const failure = [code, message, plainMessage, attempt.response_headers ?? null];
    return logFailure.run(at, ms, status, excerpt, hash, ...settlement, ...failure, seq, key, earlier).changes > 0;
  }

  /** Step 3. Returns false if the attempt is contested. */
  function finishOrReschedule(attempt: PackedAttempt): boolean {
    const { event_seq: seq, endpoint_key: key, number, step, retry_at: retryAt } = attempt;
    if (retryAt === undefined) return finish.run(seq, key, step).changes > 0;
    return reschedule.run(attempt.next_step, retryAt, number, seq, key, step).changes > 0;
  }

  /** Step 5. */
  function writeStats(key: number, stats: MinuteStats): void {
    addStats.run(key, stats.minute, stats.succeeded, stats.failed, stats.dead, stats.totalMs, stats.maxMs);
  }

  /** Step 6. */
  function resolveContested({ event_seq: seq, endpoint_key: key, number, step }: PackedAttempt): void {
    if (keepPending.run(step, number, seq, key).changes) reopen.run(seq, key);
  }

  return (attempts) => {
    const contested: number[] = [];
    const statsByEndpoint = new Map<number, MinuteStats>();
    for (const attempt of attempts) {
      if (!log(attempt)) continue;
      const key = attempt.endpoint_key;
      const applied = finishOrReschedule(attempt);
      const finished = applied && attempt.retry_at === undefined;
      if (finished && attempt.notice) announce.run(attempt.notice);
      const minute = attempt.attempted_at - (attempt.attempted_at % MINUTE_MS);
      let stats = statsByEndpoint.get(key);
      if (stats?.minute !== minute) {
        if (stats) writeStats(key, stats);
        stats = { minute, succeeded: 0, failed: 0, dead: 0, totalMs: 0, maxMs: 0 };
        statsByEndpoint.set(key, stats);
      }
      count(stats, attempt, finished);
      if (applied) continue;
      contested.push(key);
      resolveContested(attempt);
    }
    for (const [key, stats] of statsByEndpoint) writeStats(key, stats);
    return contested;
  };
}

/** The sums of one endpoint's attempts that started in one minute. */
interface MinuteStats {
  minute: number;
  succeeded: number;
  failed: number;
  dead: number;
  totalMs: number;
  maxMs: number;
}

function count(stats: MinuteStats, attempt: PackedAttempt, finished: boolean): void {
  if (attempt.error_code === undefined) {
    stats.succeeded++;
  } else {
    stats.failed++;
    if (finished) stats.dead++;
  }
  stats.totalMs += attempt.duration_ms;
  stats.maxMs = Math.max(stats.maxMs, attempt.duration_ms);
}
