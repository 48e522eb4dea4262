import { type Delivery, HookwrightError, type Listing, type QueryOf } from "../../sdk/client/index.js";
import { MAX_PAGE_SIZE } from "../output/results.js";
import { LATE_COMMIT_MS, type ReplayLog, watchReplays } from "./watch-replays.js";

export interface DeliveryLog {
  list(query: QueryOf<"listDeliveries">): Listing<Delivery>;
  get(id: string): Promise<Delivery>;
  replays?: ReplayLog;
}

export interface Watch {
  /**
   * The deliveries that are new or changed since the last call, oldest first. If a call throws, the next reports them.
   */
  changes(): Promise<Delivery[]>;
}

/** A node with a fast clock can date a delivery in the future. Scanning from that time would miss later deliveries. */
function clampToNow(time: number): number {
  return Math.min(time, Date.now());
}

function stateOf({ status, attempt_count }: Delivery): string {
  return `${status} ${attempt_count}`;
}

/**
 * Finds changes for `deliveries --follow`. The API has no feed of changes, so each poll reads everything that can have
 * changed, and compares it with the last poll:
 * - the newest page, and the recent period in which a late commit may still appear;
 * - all pending and dead deliveries, and those that were pending or dead at the last poll;
 * - deliveries that were replayed.
 *
 * `start.shown` is what the user has already seen, and `start.newest` was the newest delivery just before that was
 * read. `now` is any monotonic clock.
 */
export function watchDeliveries(
  log: DeliveryLog,
  start: { newest: Delivery | undefined; shown: Delivery[] },
  now: () => number,
): Watch {
  let known = new Map(start.shown.map((each) => [each.id, stateOf(each)]));
  let scanFrom = start.newest ? clampToNow(Date.parse(start.newest.created_at)) - LATE_COMMIT_MS : 0;
  /** For each recent poll: the latest `created_at` that it saw, and when it ended on the local clock. */
  let checkpoints: { reached: number; at: number }[] = [];
  let first = true;
  const replayed = log.replays && watchReplays(log.replays, now);

  async function* candidates(seen: Map<string, string>): AsyncGenerator<Delivery> {
    const limit = MAX_PAGE_SIZE;
    yield* (await log.list({ limit })).data;
    yield* log.list({ limit, since: new Date(scanFrom) });
    yield* log.list({ limit, status: "pending" });
    yield* log.list({ limit, status: "dead" });
    if (replayed) yield* replayed();
    for (const [id, state] of known) {
      if (seen.has(id) || !/^(pending|dead) /.test(state)) continue;
      try {
        yield await log.get(id);
      } catch (error) {
        if (!(error instanceof HookwrightError && error.code === "not_found")) throw error;
      }
    }
  }

  /** In the first poll, an unknown delivery is reported only if it is newer than `start.newest`. Ids sort by time. */
  function isChanged(delivery: Delivery, before: string | undefined): boolean {
    if (before !== undefined) return before !== stateOf(delivery);
    return !first || delivery.id > (start.newest?.id ?? "");
  }

  return {
    async changes() {
      const began = now();
      const seen = new Map<string, string>();
      const changed: Delivery[] = [];
      let reached = 0;
      for await (const delivery of candidates(seen)) {
        if (isChanged(delivery, seen.get(delivery.id) ?? known.get(delivery.id))) changed.push(delivery);
        seen.set(delivery.id, stateOf(delivery));
        reached = Math.max(reached, Date.parse(delivery.created_at));
      }
      const settled = checkpoints.findLast(({ at }) => began - at >= LATE_COMMIT_MS);
      if (settled) scanFrom = Math.max(scanFrom, clampToNow(settled.reached + 1));
      checkpoints = [...checkpoints.filter(({ at }) => began - at < LATE_COMMIT_MS), { reached, at: now() }];
      known = seen;
      first = false;
      return changed.sort((a, b) => Number(a.id > b.id) - Number(a.id < b.id));
    },
  };
}
