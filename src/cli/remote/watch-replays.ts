import { type AuditEntry, type Delivery, HookwrightError } from "../../sdk/client/index.js";

export interface ReplayLog {
  /** The tenant's audit log, newest first. */
  entries(): AsyncIterable<AuditEntry>;
  /** The deliveries that an entry may have replayed. None for an entry of another action. */
  deliveriesOf(entry: AuditEntry): AsyncIterable<Delivery>;
}

/**
 * Deliveries and audit entries get their time before they commit, so one can appear in a list after later ones have.
 * This is far longer than a commit may take.
 */
export const LATE_COMMIT_MS = 60_000;
/**
 * A replay is audited before its deliveries are queued, so it is watched until nothing new is attempted for this long.
 */
const QUIET_MS = 5000;

interface Watched {
  entry: AuditEntry;
  attempted: number;
  activeAt: number;
}

/**
 * Finds replayed deliveries through the audit log. An old delivery that is replayed and delivered between two polls
 * would otherwise be missed, since it is in none of the lists that a poll reads. Each call of the returned function
 * yields the deliveries that recent replays have attempted. The first call yields none.
 */
export function watchReplays(log: ReplayLog, now: () => number): () => AsyncGenerator<Delivery> {
  let known: Set<string> | undefined;
  let newest: number | undefined;
  let allowed = true;
  const watched = new Map<string, Watched>();

  async function readEntries(): Promise<void> {
    const seen = new Set<string>();
    let reached = newest;
    for await (const entry of log.entries()) {
      const time = Date.parse(entry.created_at);
      reached = Math.max(reached ?? time, time);
      if (time < (known ? (newest ?? 0) : reached) - LATE_COMMIT_MS) break;
      seen.add(entry.id);
      if (known && !known.has(entry.id)) watched.set(entry.id, { entry, attempted: 0, activeAt: now() });
    }
    known = seen;
    newest = reached;
  }

  return async function* replayed() {
    if (!allowed) return;
    await readEntries().catch((error) => {
      // Only the admin token reads the audit log.
      if (!(error instanceof HookwrightError && error.status === 403)) throw error;
      allowed = false;
    });
    for (const replay of watched.values()) {
      const began = now();
      let attempted = 0;
      for await (const delivery of log.deliveriesOf(replay.entry)) {
        if (delivery.attempt_count < 2 || (delivery.last_attempt_at ?? "") < replay.entry.created_at) continue;
        attempted++;
        yield delivery;
      }
      if (attempted > replay.attempted) Object.assign(replay, { attempted, activeAt: now() });
      else if (began - replay.activeAt >= QUIET_MS) watched.delete(replay.entry.id);
    }
  };
}
