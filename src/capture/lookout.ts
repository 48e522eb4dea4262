import { ACTIVE_MS } from "./pace.js";

/** What a lookout keeps about each outbox. A driver adds what it needs to query it. */
export interface WatchedOutbox {
  pollMs: number;
  /** When rows were last found in it, by `performance.now`. */
  activeAt: number;
}

export interface LookoutOptions<Outbox> {
  /** Resolves to those of the outboxes that have rows. */
  findRows(outboxes: Outbox[]): Promise<Outbox[]>;
  idleMs(): number;
}

export interface Lookout<Outbox> {
  /** Calls `wake` once: when the outbox has rows, or when a look at it fails. It replaces an earlier `wake`. */
  watch(outbox: Outbox, wake: () => void): void;
  forget(outbox: Outbox): void;
}

export function isActive({ activeAt }: Pick<WatchedOutbox, "activeAt">): boolean {
  return performance.now() - activeAt < ACTIVE_MS;
}

/**
 * Polls many outboxes together, so that their relays can sleep while there is nothing to relay. If a look fails, all
 * its relays are woken. Each then queries its own outbox, and only the one that is to blame reports an error.
 */
export function createLookout<Outbox extends WatchedOutbox>(options: LookoutOptions<Outbox>): Lookout<Outbox> {
  const watched = new Map<Outbox, { dueAt: number; wake(): void }>();
  let timer: NodeJS.Timeout | undefined;
  let looking = false;

  /** Looks fall on multiples of the period, so outboxes with the same period are due together. */
  function nextLook(outbox: Outbox, after: number): number {
    const period = Math.ceil(isActive(outbox) ? outbox.pollMs : Math.max(outbox.pollMs, options.idleMs()));
    return (Math.floor(after / period) + 1) * period;
  }

  function schedule(): void {
    clearTimeout(timer);
    if (looking || watched.size === 0) return;
    let dueAt = Infinity;
    for (const each of watched.values()) dueAt = Math.min(dueAt, each.dueAt);
    timer = setTimeout(look, Math.max(0, dueAt - performance.now()), dueAt);
  }

  async function look(plannedAt: number): Promise<void> {
    looking = true;
    // A timer can fire a little early.
    const now = Math.max(plannedAt, performance.now());
    const due = [...watched].filter(([, { dueAt }]) => dueAt <= now);
    const outboxes = due.map(([outbox]) => outbox);
    const found = await options.findRows(outboxes).catch(() => undefined);
    for (const outbox of found ?? []) outbox.activeAt = now;
    for (const [outbox, entry] of due) entry.dueAt = nextLook(outbox, Math.max(now, performance.now()));
    for (const outbox of found ?? outboxes) {
      watched.get(outbox)?.wake();
      watched.delete(outbox);
    }
    looking = false;
    schedule();
  }

  return {
    watch(outbox, wake) {
      watched.set(outbox, { dueAt: nextLook(outbox, performance.now()), wake });
      schedule();
    },
    forget(outbox) {
      watched.delete(outbox);
      schedule();
    },
  };
}
