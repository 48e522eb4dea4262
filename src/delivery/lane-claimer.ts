import { setTimeout as sleep } from "node:timers/promises";
import type { Context, Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import { claimLanes } from "../store/claim-lanes.js";
import { FencedError, type Lease } from "../store/nodes.js";
import { type Release, releaseLanes } from "../store/release-lanes.js";
import type { Lane } from "./lane/lane.js";
import type { NodeLease } from "./node-lease.js";

/** The most lanes that one node holds. Past `CROWDED_LANES`, a lane is released after one idle second. */
const MAX_LANES = 20_000;
const CROWDED_LANES = 15_000;
const RELEASES_AT_ONCE = 200;
const IDLE_CHECK_MS = 1000;
const ESTABLISH_EVERY_MS = 500;

export interface LaneClaimerOptions {
  lanes: ReadonlyMap<number, Lane>;
  nodeLease: NodeLease;
  /** Returns the lane of that endpoint, and makes it if this node has none. */
  hold(key: number): Lane;
  drop(lane: Lane): void;
  changed(lane: Lane): void;
  /** Whether the lane must stay held for now, even if it is idle. */
  mustKeep(lane: Lane): boolean;
  /** Called when the node has a valid lease again. */
  established(): void;
}

export interface LaneClaimer extends Running {
  /** Queries the store for lanes to claim now, without waiting for the next poll. */
  wake(): void;
  /** Releases a lane that is leaving and has settled. */
  release(lane: Lane): void;
  /** Claims nothing more. */
  close(): void;
  readonly busy: boolean;
}

/**
 * Decides which lanes this node holds. Claims, releases and changes of token all run in this one loop, so that no two
 * of them overlap.
 */
export function startLaneClaimer(
  context: Pick<Context, "store" | "clock" | "log" | "settings">,
  options: LaneClaimerOptions,
): LaneClaimer {
  const { store, clock, log, settings } = context;
  const { lanes, nodeLease, hold, drop, changed, mustKeep } = options;
  const idleMs = settings.laneIdleSeconds * 1000;
  const toRelease = new Set<Lane>();
  let lastIdleCheck = performance.now();
  let cancelAlarm: (() => void) | undefined;
  let closed = false;
  let establishedAt = -Infinity;

  async function establish(): Promise<void> {
    // On a full disk, each commit fails and invalidates the token, while taking a new token succeeds. Without this
    // pause, the node would alternate between the two as fast as it could.
    const tooSoon = establishedAt + ESTABLISH_EVERY_MS - performance.now();
    if (tooSoon > 0) await sleep(tooSoon);
    const { held, kept, rewound } = await nodeLease.establish();
    establishedAt = performance.now();
    if (!kept && lanes.size > 0) log.warn({ lanes: lanes.size }, "This node's lease expired, and its lanes were freed");
    const own = new Set(held);
    for (const lane of lanes.values()) if (!own.has(lane.key)) drop(lane);
    if (rewound) forgetLanes();
    for (const key of held) wake(hold(key), true);
    options.established();
  }

  /**
   * The database may have lost commits, so the lanes' state in memory may no longer match it. Each lane finishes its
   * attempts, is released, and is claimed afresh.
   */
  function forgetLanes(): void {
    log.warn("The database has restarted, failed over or been restored, so this node reads its queues again");
    for (const lane of lanes.values()) lane.distrust();
  }

  function wake(lane: Lane, stale: boolean): void {
    if (stale) lane.endpointChanged();
    lane.wake();
    changed(lane);
  }

  function findIdle(): void {
    const now = performance.now();
    if (now - lastIdleCheck < Math.min(idleMs, IDLE_CHECK_MS)) return;
    lastIdleCheck = now;
    const since = now - (lanes.size > CROWDED_LANES ? Math.min(idleMs, IDLE_CHECK_MS) : idleMs);
    const wallNow = clock.now();
    for (const lane of lanes.values()) if (lane.idleSince(since, wallNow) && !mustKeep(lane)) toRelease.add(lane);
  }

  async function release(lease: Lease): Promise<void> {
    const releases: Release[] = [];
    for (const lane of toRelease) {
      if (releases.length === RELEASES_AT_ONCE) break;
      toRelease.delete(lane);
      if (lane.ownership === "dropped" || !lane.settled) continue;
      releases.push(lane.toRelease());
      drop(lane);
    }
    if (releases.length === 0) return;
    await releaseLanes(store, lease, releases, clock.now());
    if (closed || releases.some((each) => each.successor)) store.notify();
  }

  async function claim(lease: Lease): Promise<boolean> {
    const { woken, nextDueAt, more } = await claimLanes(store, lease, clock.now(), MAX_LANES - lanes.size);
    for (const { endpointKey, version } of woken) {
      const lane = hold(endpointKey);
      wake(lane, version !== lane.endpoint?.version);
    }
    cancelAlarm?.();
    if (nextDueAt !== null) cancelAlarm = clock.after(nextDueAt - clock.now(), loop.wake);
    return more;
  }

  async function run(): Promise<boolean> {
    if (!nodeLease.current) await establish();
    const lease = nodeLease.current;
    if (!lease) return true;
    try {
      findIdle();
      await release(lease);
      return (!closed && (await claim(lease))) || toRelease.size > 0;
    } catch (error) {
      // The write may have been stored, and only its answer lost.
      nodeLease.invalidate(lease.token);
      if (error instanceof FencedError) return true;
      throw error;
    }
  }

  const loop = startLoop({ name: "Claiming lanes", log, everyMs: settings.pollSeconds * 1000, run });
  return {
    wake: loop.wake,
    release(lane) {
      toRelease.add(lane);
      loop.wake();
    },
    close() {
      closed = true;
    },
    get busy() {
      return loop.busy;
    },
    async stop() {
      await loop.stop();
      cancelAlarm?.();
    },
  };
}
