import type { Store } from "../store/store.js";

/** By store, since one process can embed several installations. */
const counts = new WeakMap<Store, number>();

/** `onCommit` hears only of commits that succeed, so the group commit reports the others here. */
export function countFailedCommit(store: Store): void {
  counts.set(store, failedCommits(store) + 1);
}

export function failedCommits(store: Store): number {
  return counts.get(store) ?? 0;
}
