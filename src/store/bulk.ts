import { setTimeout as sleep } from "node:timers/promises";
import type { Db, Store } from "./store.js";

/** Rows in one batch of a long job. */
export const BULK_ROWS = 200;
const MAX_REST_MS = 25;

/** The end of each store's queue. */
const queues = new WeakMap<Db, Promise<unknown>>();

/**
 * One batch of a long job, such as a range replay or an erasure. A node runs one such batch at a time, and then rests
 * for as long as it took. However many jobs its tenants start, a commit of live events waits for one batch at most.
 */
export function bulkTransaction<T>(store: Store, work: (tx: Db) => Promise<T>): Promise<T> {
  let startedAt = 0;
  const result = (queues.get(store.db) ?? Promise.resolve()).then(() => {
    startedAt = performance.now();
    return store.transaction(work);
  });
  const rest = (): Promise<void> => sleep(Math.min(performance.now() - startedAt, MAX_REST_MS));
  queues.set(store.db, result.then(rest, rest));
  return result;
}
