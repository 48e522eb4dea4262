import { setTimeout as sleep } from "node:timers/promises";
import type { Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import { PEEK_TESTS } from "../store/peek.js";
import { cancelPending } from "../store/replay.js";
import type { Capacity } from "./capacity.js";
import type { Lane } from "./lane.js";
import { type EndpointContext, loadEndpoints } from "./load-endpoints.js";
import { appetite, loadWork } from "./load-work.js";
import { Turns } from "./turns.js";

/** One round stays short, since a commit and the next lane both wait for it. */
const LANES_PER_ROUND = 50;
const JOBS_PER_ROUND = 256;
/** How often lanes that found the buffer full look at it again. */
const BUFFER_RECHECK_MS = 50;
const CANCEL_RETRY_MS = 1000;

export interface LoaderOptions {
  capacity: Capacity;
  changed(lane: Lane): void;
  erased(lane: Lane): void;
}

export interface Loader extends Running {
  /** Queues the lane if it needs anything from the store. */
  review(lane: Lane, now: number): void;
  /** The lane that has waited longest for the buffer gets its chance before the one that freed the bytes. */
  bytesFreed(): void;
  readonly busy: boolean;
}

type Need = NonNullable<Lane["loading"]> | "buffer" | null;

function needOf(lane: Lane, now: number): Need {
  if (lane.loading || lane.leaving || lane.gone) return null;
  if (lane.stale) return lane.loadAfter <= now ? "endpoint" : null;
  if (lane.revoked) return lane.woken || lane.more ? "cancellation" : null;
  if (lane.woken && lane.tests.length < PEEK_TESTS) return "work";
  if (!lane.hungry(now)) return null;
  return lane.fits(lane.wantedBytes) ? "work" : "buffer";
}

/** Reads for many lanes at once, taking tenants in turn, with lanes whose receivers hang at the back. */
export function startLoader(context: EndpointContext, { capacity, changed, erased }: LoaderOptions): Loader {
  const { store, clock, log } = context;
  const brisk = new Turns<Lane>();
  const slow = new Turns<Lane>();
  const shortOfBuffer = new Set<Lane>();
  let recheck: NodeJS.Timeout | undefined;
  let cancelling = 0;
  /** One at a time, or revoking many endpoints at once would crowd out commits. */
  let lastCancellation: Promise<unknown> = Promise.resolve();

  function review(lane: Lane, now: number): void {
    const need = needOf(lane, now);
    if (need === "cancellation") {
      void cancel(lane);
    } else if (need === "buffer") {
      shortOfBuffer.add(lane);
      recheck ??= setTimeout(recheckBuffer, BUFFER_RECHECK_MS);
    } else if (need) {
      (lane.standing === "slow" ? slow : brisk).add(lane.account.tenantKey, lane);
      loop.wake();
    }
  }

  function recheckBuffer(): void {
    recheck = undefined;
    const lanes = [...shortOfBuffer];
    shortOfBuffer.clear();
    const now = clock.now();
    for (const lane of lanes) review(lane, now);
  }

  /** Ends what revoking began: a publish may have raced it, or its node may have died half-way. */
  async function cancel(lane: Lane): Promise<void> {
    lane.loading = "cancellation";
    lane.woken = false;
    lane.more = false;
    cancelling++;
    const cancellation = lastCancellation.then(() => cancelPending(store, lane.key, clock.now()));
    lastCancellation = cancellation.catch(() => {});
    try {
      await cancellation;
    } catch (error) {
      log.warn({ err: error }, "Cancelling a revoked endpoint's deliveries failed, and will be tried again");
      lane.wake();
      await sleep(CANCEL_RETRY_MS);
    }
    cancelling--;
    lane.loading = null;
    changed(lane);
  }

  function pickRound(): Lane[] {
    const now = clock.now();
    const round: Lane[] = [];
    for (const [waiting, share] of [
      [brisk, 1],
      [slow, 0.2],
    ] as const) {
      let lanes = LANES_PER_ROUND * share;
      let jobs = JOBS_PER_ROUND * share;
      while (lanes > 0 && jobs > 0 && !waiting.empty) {
        const lane = waiting.next() as Lane;
        const need = needOf(lane, now);
        if (need === "endpoint" || need === "work") {
          lane.loading = need;
          lane.stale = false;
          round.push(lane);
          lanes--;
          jobs -= appetite(lane, now);
        } else {
          review(lane, now);
        }
      }
    }
    return round;
  }

  async function run(): Promise<boolean> {
    const round = pickRound();
    const stale = round.filter((lane) => lane.loading === "endpoint");
    const hungry = round.filter((lane) => lane.loading === "work");
    try {
      if (stale.length > 0) for (const lane of await loadEndpoints(context, stale)) erased(lane);
      if (hungry.length > 0) await loadWork(context, capacity, hungry);
    } catch (error) {
      for (const lane of stale) lane.stale = true;
      for (const lane of hungry) lane.wake();
      throw error;
    } finally {
      for (const lane of round) {
        lane.loading = null;
        lane.handedMeanwhile = null;
        changed(lane);
      }
    }
    return !brisk.empty || !slow.empty;
  }

  const loop = startLoop({ name: "Reading pending deliveries", log, everyMs: Infinity, run });
  return {
    review,
    bytesFreed() {
      if (shortOfBuffer.size === 0) return;
      const longest = shortOfBuffer.values().next().value as Lane;
      shortOfBuffer.delete(longest);
      review(longest, clock.now());
    },
    get busy() {
      return loop.busy || cancelling > 0 || [...shortOfBuffer].some((lane) => needOf(lane, clock.now()) === "work");
    },
    stop() {
      clearTimeout(recheck);
      return loop.stop();
    },
  };
}
