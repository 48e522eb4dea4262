import { setTimeout as sleep } from "node:timers/promises";
import type { Db, Store } from "./store.js";

/** Rows in one batch of a long job. */
export const BULK_ROWS = 200;
const MAX_PAUSE_MS = 25;

/** For each store, a promise that resolves when the last queued batch and its pause are over. */
const queueTails = new WeakMap<Db, Promise<unknown>>();

/**
 * Runs one batch of a long job, such as a bulk replay or an erasure, in a transaction. A node runs one such batch at a
 * time, and then pauses for as long as the batch took, up to `MAX_PAUSE_MS`. So however many jobs are running, a commit
 * of live events waits for at most one batch.
 */
export function bulkTransaction<T>(store: Store, work: (tx: Db) => Promise<T>): Promise<T> {
  let startedAt = 0;
  const result = (queueTails.get(store.db) ?? Promise.resolve()).then(() => {
    startedAt = performance.now();
    return store.transaction(work);
  });
  const pause = (): Promise<void> => sleep(Math.min(performance.now() - startedAt, MAX_PAUSE_MS));
  queueTails.set(store.db, result.then(pause, pause));
  return result;
}
