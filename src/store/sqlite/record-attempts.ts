import type { Database } from "better-sqlite3";
import type { PackedAttempt } from "../packed-batch.js";

const MINUTE = 60_000;
const DELIVERY = "event_seq = ? AND endpoint_key = ?";
const ATTEMPT_COLUMNS = "attempted_at, duration_ms, http_status, error_code, error_message, excerpt";

/** Returns the endpoints of contested attempts. */
export function prepareRecordAttempts(db: Database): (attempts: PackedAttempt[]) => number[] {
  const keepEarlier = db.prepare(`
    INSERT INTO earlier_attempts (event_seq, endpoint_key, number, ${ATTEMPT_COLUMNS})
    SELECT event_seq, endpoint_key, attempt_count, ${ATTEMPT_COLUMNS} FROM deliveries
    WHERE ${DELIVERY} AND attempt_count = ?`);
  const logSuccess = db.prepare(`
    UPDATE deliveries SET attempt_count = attempt_count + 1, attempted_at = ?, duration_ms = ?, http_status = ?,
      excerpt = ?, settled_at = ?, failure = NULL, error_code = NULL, error_message = NULL
    WHERE ${DELIVERY} AND attempt_count = ?`);
  // A delivery that was cancelled meanwhile stays so.
  const logFailure = db.prepare(`
    UPDATE deliveries SET attempt_count = attempt_count + 1, attempted_at = ?, duration_ms = ?, http_status = ?,
      excerpt = ?, settled_at = coalesce(settled_at, ?), failure = coalesce(failure, ?), error_code = ?,
      error_message = ?
    WHERE ${DELIVERY} AND attempt_count = ?`);
  const finish = db.prepare(`DELETE FROM pending WHERE ${DELIVERY} AND step = ? AND owed = 0`);
  const reschedule = db.prepare(
    `UPDATE pending SET step = ?, due_at = ?, attempt_count = ? WHERE ${DELIVERY} AND step = ? AND owed = 0`,
  );
  const payReplay = db.prepare(
    `UPDATE pending SET owed = owed - (step = ? AND owed > 0), attempt_count = ? WHERE ${DELIVERY}`,
  );
  const reopen = db.prepare(`UPDATE deliveries SET settled_at = NULL, failure = NULL WHERE ${DELIVERY}`);
  const insertNotice = db.prepare("INSERT INTO notices (body) VALUES (?)");
  const addStats = db.prepare(`
    INSERT INTO endpoint_stats (endpoint_key, minute, succeeded, failed, dead, duration_sum_ms, duration_max_ms)
    VALUES (?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT DO UPDATE SET succeeded = succeeded + excluded.succeeded, failed = failed + excluded.failed,
      dead = dead + excluded.dead, duration_sum_ms = duration_sum_ms + excluded.duration_sum_ms,
      duration_max_ms = max(duration_max_ms, excluded.duration_max_ms)`);

  /** False where this attempt is logged already, or its delivery is gone. */
  function log(attempt: PackedAttempt): boolean {
    const { event_seq: seq, endpoint_key: key, attempted_at: at, duration_ms: ms, http_status: status } = attempt;
    const earlier = attempt.number - 1;
    if (earlier > 0) keepEarlier.run(seq, key, earlier);
    const { excerpt, error_code: code, error_message: message } = attempt;
    if (code === null) return logSuccess.run(at, ms, status, excerpt, at + ms, seq, key, earlier).changes > 0;
    const [settledAt, failure] = attempt.retry_at === null ? [at + ms, "dead"] : [null, null];
    return logFailure.run(at, ms, status, excerpt, settledAt, failure, code, message, seq, key, earlier).changes > 0;
  }

  /** False where the pending row is no longer as the lane read it. */
  function advance(attempt: PackedAttempt): boolean {
    const { event_seq: seq, endpoint_key: key, number, step, retry_at: retryAt } = attempt;
    const { changes } =
      retryAt === null
        ? finish.run(seq, key, step)
        : reschedule.run(attempt.next_step, retryAt, number, seq, key, step);
    if (changes) return true;
    if (payReplay.run(step, number, seq, key).changes) reopen.run(seq, key);
    return false;
  }

  function flush(key: number, sum: Tally): void {
    addStats.run(key, sum.minute, sum.succeeded, sum.failed, sum.dead, sum.totalMs, sum.longestMs);
  }

  return (attempts) => {
    const contested: number[] = [];
    const tallies = new Map<number, Tally>();
    for (const attempt of attempts) {
      if (!log(attempt)) continue;
      const key = attempt.endpoint_key;
      const advanced = advance(attempt);
      if (!advanced) contested.push(key);
      const settled = advanced && attempt.retry_at === null;
      if (settled && attempt.notice) insertNotice.run(attempt.notice);
      const minute = attempt.attempted_at - (attempt.attempted_at % MINUTE);
      let tally = tallies.get(key);
      if (tally?.minute !== minute) {
        if (tally) flush(key, tally);
        tally = { minute, succeeded: 0, failed: 0, dead: 0, totalMs: 0, longestMs: 0 };
        tallies.set(key, tally);
      }
      count(tally, attempt, settled);
    }
    for (const [key, tally] of tallies) flush(key, tally);
    return contested;
  };
}

interface Tally {
  minute: number;
  succeeded: number;
  failed: number;
  dead: number;
  totalMs: number;
  longestMs: number;
}

function count(tally: Tally, attempt: PackedAttempt, settled: boolean): void {
  if (attempt.error_code === null) {
    tally.succeeded++;
  } else {
    tally.failed++;
    if (settled) tally.dead++;
  }
  tally.totalMs += attempt.duration_ms;
  tally.longestMs = Math.max(tally.longestMs, attempt.duration_ms);
}
