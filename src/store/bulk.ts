import type { Db, Store } from "./store.js";

/** The end of each store's queue. */
const queues = new WeakMap<Db, Promise<unknown>>();

/**
 * One batch of a long job, such as a range replay or an erasure. A node runs one such batch at a time, so however many
 * jobs its tenants start, a commit of live events waits for one batch at most.
 */
export function bulkTransaction<T>(store: Store, work: (tx: Db) => Promise<T>): Promise<T> {
  const result = (queues.get(store.db) ?? Promise.resolve()).then(() => store.transaction(work));
  queues.set(
    store.db,
    result.catch(() => {}),
  );
  return result;
}
