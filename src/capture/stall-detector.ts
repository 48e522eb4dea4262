export interface Progress {
  began(): void;
  /** `leftWaiting` identifies the first row, where the try left it to the node that has the turn. */
  ended(leftWaiting: string | undefined): void;
  /** Why nothing has moved for too long, or null. */
  standstill(): string | null;
}

/** Notices a relay that stands still without failing. It uses the monotonic clock, which no clock change affects. */
export function trackProgress(patienceSeconds: number): Progress {
  let tryBegan: number | undefined;
  let waiting: { row: string; firstSeen: number; lastSeen: number } | undefined;

  return {
    began() {
      tryBegan = performance.now();
    },
    ended(row) {
      const now = performance.now();
      tryBegan = undefined;
      if (row === undefined) waiting = undefined;
      else waiting = { row, firstSeen: waiting?.row === row ? waiting.firstSeen : now, lastSeen: now };
    },
    standstill() {
      const tooLong = (from: number, to: number): boolean => to - from > patienceSeconds * 1000;
      if (tryBegan !== undefined && tooLong(tryBegan, performance.now())) {
        return `The relay has waited for more than ${patienceSeconds} s for the source or the store to answer.`;
      }
      if (waiting && tooLong(waiting.firstSeen, waiting.lastSeen)) {
        return `Other sessions have held the outbox's advisory lock for more than ${patienceSeconds} s without relaying its first row. See the other nodes' logs, and pg_locks.`;
      }
      return null;
    },
  };
}
