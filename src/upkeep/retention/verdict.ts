import type { Sized } from "../../store/batch-size.js";

/** An event that retention has reached. */
export interface Candidate extends Sized {
  seq: number;
  created_at: number;
}

/** The state of one event's deliveries. */
export interface Progress {
  count: number;
  settled: number;
  last_settled_at: number | null;
}

export interface Verdict {
  /** Events to delete, and how many deliveries they have. */
  doomed: number[];
  deliveries: number;
  held: { event_seq: number; active_at: number }[];
}

/** What is pending now finishes later than now, so nothing can be lost by leaving it alone for a whole period. */
function activeAt({ created_at }: Candidate, progress: Progress | undefined, now: number): number {
  if (progress && progress.settled < progress.count) return now;
  return Math.max(created_at, progress?.last_settled_at ?? 0);
}

export function judge(candidates: Candidate[], progress: Map<number, Progress>, now: number, cutoff: number): Verdict {
  const verdict: Verdict = { doomed: [], deliveries: 0, held: [] };
  for (const candidate of candidates) {
    const own = progress.get(candidate.seq);
    const at = activeAt(candidate, own, now);
    if (at > cutoff) {
      verdict.held.push({ event_seq: candidate.seq, active_at: at });
    } else {
      verdict.doomed.push(candidate.seq);
      verdict.deliveries += own?.count ?? 0;
    }
  }
  return verdict;
}
