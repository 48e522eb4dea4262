import { type Delivery, HookwrightError, type Listing, type QueryOf } from "../../sdk/client/index.js";
import { MAX_PAGE } from "../output/results.js";
import { LATE_COMMIT_MS, type ReplayLog, watchReplays } from "./watch-replays.js";

export interface DeliveryLog {
  list(query: QueryOf<"listDeliveries">): Listing<Delivery>;
  get(id: string): Promise<Delivery>;
  replays?: ReplayLog;
}

export interface Watch {
  /** What is new or has changed since the last call, oldest first. A call that throws forgets nothing. */
  changes(): Promise<Delivery[]>;
}

/** A node whose clock ran fast leaves a delivery in the future. Reading on from there would pass over all that follow. */
function notAhead(time: number): number {
  return Math.min(time, Date.now());
}

function stateOf({ status, attempt_count }: Delivery): string {
  return `${status} ${attempt_count}`;
}

/**
 * The log has no feed of changes, so each pass reads all that can have changed: the stretch in which a commit may still
 * appear, all that is pending or dead, the newest page, what was replayed, and whatever has left those lists.
 * `shown` is what the reader has been shown, and `newest` the log's newest delivery just before that was read.
 * `now` is any steady clock.
 */
export function watchDeliveries(
  log: DeliveryLog,
  start: { newest: Delivery | undefined; shown: Delivery[] },
  now: () => number,
): Watch {
  let known = new Map(start.shown.map((each) => [each.id, stateOf(each)]));
  let floor = start.newest ? notAhead(Date.parse(start.newest.created_at)) - LATE_COMMIT_MS : 0;
  /** The server's times that earlier passes reached, and when by our clock. */
  let marks: { reached: number; at: number }[] = [];
  let first = true;
  const replayed = log.replays && watchReplays(log.replays, now);

  async function* candidates(seen: Map<string, string>): AsyncGenerator<Delivery> {
    const limit = MAX_PAGE;
    yield* (await log.list({ limit })).data;
    yield* log.list({ limit, since: new Date(floor) });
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

  /** Ids sort by time. What is unknown in the first pass, and no newer than the start, is history. */
  function isNews(delivery: Delivery, before: string | undefined): boolean {
    if (before !== undefined) return before !== stateOf(delivery);
    return !first || delivery.id > (start.newest?.id ?? "");
  }

  return {
    async changes() {
      const began = now();
      const seen = new Map<string, string>();
      const news: Delivery[] = [];
      let reached = 0;
      for await (const delivery of candidates(seen)) {
        if (isNews(delivery, seen.get(delivery.id) ?? known.get(delivery.id))) news.push(delivery);
        seen.set(delivery.id, stateOf(delivery));
        reached = Math.max(reached, Date.parse(delivery.created_at));
      }
      const settled = marks.findLast(({ at }) => began - at >= LATE_COMMIT_MS);
      if (settled) floor = Math.max(floor, notAhead(settled.reached + 1));
      marks = [...marks.filter(({ at }) => began - at < LATE_COMMIT_MS), { reached, at: now() }];
      known = seen;
      first = false;
      return news.sort((a, b) => Number(a.id > b.id) - Number(a.id < b.id));
    },
  };
}
