/*
 * The rules for recording a finished attempt. sqlite/record-attempts.ts and postgres/record-attempts.ts each implement
 * them, with one statement for each name below, in this order.
 *
 * 1. LOG_ATTEMPT writes the attempt into its `deliveries` row, and settles the delivery unless a retry follows. A
 *    delivery that was cancelled during the attempt stays cancelled, unless the attempt succeeded. The row must have
 *    exactly `number - 1` attempts. If not, this attempt is already recorded or the delivery is gone, and the other
 *    steps are skipped. That makes it safe to repeat a commit.
 * 2. KEEP_EARLIER copies the previous attempt, which step 1 overwrites, to `earlier_attempts`.
 * 3. FINISH deletes the `pending` row if no retry follows, and RESCHEDULE sets its next due time if one does. Both
 *    require that the row has not changed since the lane read it (`isUnchanged`).
 * 4. ANNOUNCE queues the attempt's notice, if FINISH deleted the row.
 * 5. ADD_STATS counts the attempt in `endpoint_stats`. A failure also counts as dead if FINISH deleted the row.
 * 6. If step 3 matched no row, the attempt is *contested*, and its endpoint is reported so that the lane reads its queue
 *    again. If the `pending` row still exists, KEEP_PENDING leaves it due and REOPEN undoes the settling of step 1.
 * 7. If a contested attempt's payload has been erased, ERASE_ANSWERS erases the answers that steps 1 and 2 wrote. An
 *    erasure cancels the delivery, so every attempt that is recorded after one is contested. On SQLite, step 1 leaves
 *    the answer out instead.
 *
 * What can contest an attempt while it is in flight:
 *
 * - A replay of a row at step 0 raises `owed`. KEEP_PENDING lowers it by one, and the delivery is sent again.
 * - A replay of a row at a later step resets `step` to 0. The delivery is sent again, on a new retry schedule.
 * - A cancellation deletes the row. The delivery is not sent again.
 * - On PostgreSQL, another node changes the endpoint's URL and the attempt fails (see `FinishedAttempt.failedUrl`). The
 *   delivery is sent again, to the new URL.
 *
 * In the SQL conditions below, `p` is the `pending` row, and `step` is an expression for the step that the lane read.
 */

/** True if no replay has touched the row: it is at the same step, and has no extra sends to make. */
export function isUnchanged(step: string): string {
  return `p.step = ${step} AND p.owed = 0`;
}

/** True if replays have added extra sends to the row, and this attempt counts as one of its sends. */
export function usesExtraSend(step: string): string {
  return `p.step = ${step} AND p.owed > 0`;
}
