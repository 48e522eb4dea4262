export interface StallDetector {
  /** Call at the start of each poll of the outbox. */
  began(): void;
  /** Call at the end of each poll. If another node had the relay lock, pass the nonce of the outbox's first row. */
  ended(skippedNonce: string | undefined): void;
  /** Why the relay has made no progress for too long, or null if it is not stalled. */
  stallReason(): string | null;
}

/**
 * Detects a relay that is stuck without any error: a poll does not return, or another session holds the relay lock
 * while the same row stays first. It uses the monotonic clock, so setting the time does not affect it.
 */
export function createStallDetector(limitSeconds: number): StallDetector {
  let pollBegan: number | undefined;
  let waiting: { row: string; firstSeen: number; lastSeen: number } | undefined;

  return {
    began() {
      pollBegan = performance.now();
    },
    ended(row) {
      const now = performance.now();
      pollBegan = undefined;
      if (row === undefined) waiting = undefined;
      else waiting = { row, firstSeen: waiting?.row === row ? waiting.firstSeen : now, lastSeen: now };
    },
    stallReason() {
      const tooLong = (from: number, to: number): boolean => to - from > limitSeconds * 1000;
      if (pollBegan !== undefined && tooLong(pollBegan, performance.now())) {
        return `The relay has waited for more than ${limitSeconds} s for the source or the store to answer.`;
      }
      if (waiting && tooLong(waiting.firstSeen, waiting.lastSeen)) {
        return `Other sessions have held the outbox's advisory lock for more than ${limitSeconds} s without relaying its first row. See the other nodes' logs, and pg_locks.`;
      }
      return null;
    },
  };
}
