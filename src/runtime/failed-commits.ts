import type { Store } from "../store/store.js";

/** The number of failed commits, for the metrics. It is kept per store, since a process can embed several. */
const counts = new WeakMap<Store, number>();

/** The group commit calls this when a commit fails. `onCommit` listeners are told only of successful commits. */
export function countFailedCommit(store: Store): void {
  counts.set(store, failedCommits(store) + 1);
}

export function failedCommits(store: Store): number {
  return counts.get(store) ?? 0;
}
