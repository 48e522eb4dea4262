import type { SizedEvent } from "../../store/batch-size.js";

/** An event that retention may delete. */
export interface Candidate extends SizedEvent {
  seq: number;
  created_at: number;
}

/** The state of one event's deliveries. */
export interface Progress {
  count: number;
  settled: number;
  last_settled_at: number | null;
}

/** What to do with a batch of candidates. */
export interface PrunePlan {
  /** The `seq` of each event to delete. `deliveries` is how many deliveries they have in all. */
  toDelete: number[];
  deliveries: number;
  held: { event_seq: number; active_at: number }[];
}

/**
 * The time from which an event's retention period counts: when its last delivery finished. If one is still pending,
 * that will be later than `now`, so the event need not be looked at again for a whole period.
 */
function activeAt({ created_at }: Candidate, progress: Progress | undefined, now: number): number {
  if (progress && progress.settled < progress.count) return now;
  return Math.max(created_at, progress?.last_settled_at ?? 0);
}

export function planPruning(
  candidates: Candidate[],
  progress: Map<number, Progress>,
  now: number,
  cutoff: number,
): PrunePlan {
  const plan: PrunePlan = { toDelete: [], deliveries: 0, held: [] };
  for (const candidate of candidates) {
    const own = progress.get(candidate.seq);
    const at = activeAt(candidate, own, now);
    if (at > cutoff) {
      plan.held.push({ event_seq: candidate.seq, active_at: at });
    } else {
      plan.toDelete.push(candidate.seq);
      plan.deliveries += own?.count ?? 0;
    }
  }
  return plan;
}
