import { setTimeout as sleep } from "node:timers/promises";
import type { Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import { cancelPending } from "../store/replay.js";
import { createEventReader } from "./event-reader.js";
import { FairQueue } from "./fair-queue.js";
import type { Lane } from "./lane/lane.js";
import { type LoadContext, loadEndpoints } from "./load-endpoints.js";
import { type Refill, refillLanes } from "./refill.js";

/* A round must stay short, since the next lanes wait for it, and on SQLite commits do too. */
const LANES_PER_ROUND = 50;
const JOBS_PER_ROUND = 256;
/** Lanes whose receivers time out get this fraction of a round, on top of the others' whole one. */
const SLOW_LANES_SHARE = 0.2;
/** How often lanes that found the node's buffer full check it again. */
const BUFFER_RECHECK_MS = 50;
const CANCEL_RETRY_MS = 1000;

export interface LoaderOptions {
  changed(lane: Lane): void;
  /** The lane's endpoint no longer exists. */
  erased(lane: Lane): void;
}

export interface Loader extends Running {
  /** Queues the lane if it needs anything from the store. */
  review(lane: Lane, now: number): void;
  /** Offers freed bytes to the lane that has waited longest, before the lane that freed them can take them again. */
  bytesFreed(): void;
  readonly busy: boolean;
}

interface Round {
  loads: Lane[];
  refills: Refill[];
}

/** Does the reading that lanes ask for. It works in rounds, each of which serves many lanes with a few queries. */
export function startLoader(context: LoadContext, { changed, erased }: LoaderOptions): Loader {
  const { store, clock, log } = context;
  const readEvents = createEventReader(store.db);
  const lanes = new FairQueue<Lane>();
  const slowLanes = new FairQueue<Lane>();
  const waitingForBuffer = new Set<Lane>();
  let recheck: NodeJS.Timeout | undefined;
  let cancelling = 0;
  /** Cancellations run one at a time, or revoking many endpoints at once would crowd out commits. */
  let lastCancellation: Promise<unknown> = Promise.resolve();

  function review(lane: Lane, now: number): void {
    const need = lane.need(now);
    if (need === "cancel") {
      void cancel(lane);
    } else if (need === "buffer") {
      waitingForBuffer.add(lane);
      recheck ??= setTimeout(recheckBuffer, BUFFER_RECHECK_MS);
    } else if (need === "load" || need === "refill") {
      (lane.responsiveness === "slow" ? slowLanes : lanes).add(lane.tenantKey, lane);
      loop.wake();
    }
  }

  function recheckBuffer(): void {
    recheck = undefined;
    const waiting = [...waitingForBuffer];
    waitingForBuffer.clear();
    const now = clock.now();
    for (const lane of waiting) review(lane, now);
  }

  /** Revoking cancels an endpoint's deliveries itself. But a publish may have raced it, or its node may have died. */
  async function cancel(lane: Lane): Promise<void> {
    lane.beginCancel();
    cancelling++;
    const cancellation = lastCancellation.then(() => cancelPending(store, lane.key, clock.now()));
    lastCancellation = cancellation.catch(() => {});
    try {
      await cancellation;
      lane.finishCancel();
    } catch (error) {
      log.warn({ err: error }, "Cancelling a revoked endpoint's deliveries failed, and will be tried again");
      await sleep(CANCEL_RETRY_MS);
      lane.failRead();
    }
    cancelling--;
    changed(lane);
  }

  function fillRound({ loads, refills }: Round, queue: FairQueue<Lane>, share: number): void {
    const now = clock.now();
    let lanesLeft = LANES_PER_ROUND * share;
    let jobsLeft = JOBS_PER_ROUND * share;
    while (lanesLeft > 0 && jobsLeft > 0 && !queue.empty) {
      const lane = queue.next() as Lane;
      const need = lane.need(now);
      if (need === "load") {
        lane.beginLoad();
        loads.push(lane);
        lanesLeft--;
      } else if (need === "refill") {
        const request = lane.beginRefill(now);
        refills.push({ lane, request });
        lanesLeft--;
        jobsLeft -= request.limit;
      } else {
        review(lane, now);
      }
    }
  }

  async function runRound(): Promise<boolean> {
    const round: Round = { loads: [], refills: [] };
    fillRound(round, lanes, 1);
    fillRound(round, slowLanes, SLOW_LANES_SHARE);
    const { loads, refills } = round;
    const served = loads.concat(refills.map(({ lane }) => lane));
    try {
      if (loads.length > 0) for (const lane of await loadEndpoints(context, loads)) erased(lane);
      if (refills.length > 0) await refillLanes(context, readEvents, refills);
    } catch (error) {
      for (const lane of served) if (lane.state === "loading" || lane.state === "refilling") lane.failRead();
      throw error;
    } finally {
      for (const lane of served) changed(lane);
    }
    return !lanes.empty || !slowLanes.empty;
  }

  const loop = startLoop({ name: "Reading pending deliveries", log, everyMs: Infinity, run: runRound });
  return {
    review,
    bytesFreed() {
      if (waitingForBuffer.size === 0) return;
      const longest = waitingForBuffer.values().next().value as Lane;
      waitingForBuffer.delete(longest);
      review(longest, clock.now());
    },
    get busy() {
      return loop.busy || cancelling > 0 || [...waitingForBuffer].some((lane) => lane.need(clock.now()) === "refill");
    },
    stop() {
      clearTimeout(recheck);
      return loop.stop();
    },
  };
}
