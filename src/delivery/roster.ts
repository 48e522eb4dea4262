import { setTimeout as sleep } from "node:timers/promises";
import type { Context, Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import { claimLanes } from "../store/claim-lanes.js";
import { FencedError, type Lease } from "../store/nodes.js";
import { type Release, releaseLanes } from "../store/release-lanes.js";
import type { Lane } from "./lane.js";
import type { Tenure } from "./tenure.js";

/** Lanes that one node holds at most. Past `CROWDED`, a lane is released as soon as it has nothing to do. */
const MAX_LANES = 20_000;
const CROWDED = 15_000;
const RELEASES_AT_ONCE = 200;
const IDLE_CHECK_MS = 1000;
const ESTABLISH_EVERY_MS = 500;

export interface RosterOptions {
  lanes: ReadonlyMap<number, Lane>;
  tenure: Tenure;
  /** The lane of that key, made if need be. */
  hold(key: number): Lane;
  drop(lane: Lane): void;
  changed(lane: Lane): void;
  /** The lease can be trusted again. */
  established(): void;
}

export interface Roster extends Running {
  /** Looks for work now, and not at the next poll. */
  wake(): void;
  /** Releases the lane, which is leaving and quiet. */
  release(lane: Lane): void;
  /** Claims nothing more. */
  close(): void;
  readonly busy: boolean;
}

function toRelease(lane: Lane): Release {
  const unread = lane.stale || lane.leaving?.forgetting || (lane.revoked && (lane.more || lane.woken));
  const restingUntil = lane.active ? Math.max(lane.restingUntil, lane.nextStartAt) : Infinity;
  return {
    endpointKey: lane.key,
    ordered: !unread && (lane.destination?.policy.ordered ?? false),
    notBefore: unread ? lane.loadAfter : restingUntil,
    nextStartAt: lane.nextStartAt > 0 ? Math.ceil(lane.nextStartAt) : null,
    successor: lane.leaving?.successor ?? null,
  };
}

/**
 * Decides which lanes this node holds. Claims, releases and changes of token all run in this one loop, so that none
 * can pass another.
 */
export function startRoster(
  context: Pick<Context, "store" | "clock" | "log" | "settings">,
  options: RosterOptions,
): Roster {
  const { store, clock, log, settings } = context;
  const { lanes, tenure, hold, drop, changed } = options;
  const idleMs = settings.laneIdleSeconds * 1000;
  const departing = new Set<Lane>();
  let lastIdleCheck = performance.now();
  let cancelAlarm: (() => void) | undefined;
  let closed = false;
  let establishedAt = -Infinity;

  async function establish(): Promise<void> {
    // Where commits keep failing and this does not, as on a full disk, the two would otherwise chase each other.
    const tooSoon = establishedAt + ESTABLISH_EVERY_MS - performance.now();
    if (tooSoon > 0) await sleep(tooSoon);
    const { held, kept, rewound } = await tenure.establish();
    establishedAt = performance.now();
    if (!kept && lanes.size > 0) log.warn({ lanes: lanes.size }, "This node's lease expired, and its lanes were freed");
    const own = new Set(held);
    for (const lane of lanes.values()) if (!own.has(lane.key)) drop(lane);
    if (rewound) forgetLanes();
    for (const key of held) wake(hold(key), true);
    options.established();
  }

  /** What a lane remembers may never have happened. Each records its attempts in flight, and is claimed afresh. */
  function forgetLanes(): void {
    log.warn("The database has restarted, failed over or been restored, so this node reads its queues again");
    for (const lane of lanes.values()) lane.leaving = { successor: null, forgetting: true };
  }

  function wake(lane: Lane, stale: boolean): void {
    lane.stale ||= stale;
    lane.wake();
    changed(lane);
  }

  function findIdle(): void {
    const now = performance.now();
    if (now - lastIdleCheck < Math.min(idleMs, IDLE_CHECK_MS)) return;
    lastIdleCheck = now;
    const since = now - (lanes.size > CROWDED ? Math.min(idleMs, IDLE_CHECK_MS) : idleMs);
    for (const lane of lanes.values()) {
      const aboutToLoad = lane.stale ? lane.loadAfter <= clock.now() : lane.woken;
      if (lane.lastActive < since && lane.quiet && !lane.waitingAs && !aboutToLoad) departing.add(lane);
    }
  }

  async function release(lease: Lease): Promise<void> {
    const releases: Release[] = [];
    for (const lane of departing) {
      if (releases.length === RELEASES_AT_ONCE) break;
      departing.delete(lane);
      if (lane.gone || !lane.quiet) continue;
      releases.push(toRelease(lane));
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
      wake(lane, version !== lane.destination?.version);
    }
    cancelAlarm?.();
    if (nextDueAt !== null) cancelAlarm = clock.after(nextDueAt - clock.now(), loop.wake);
    return more;
  }

  async function run(): Promise<boolean> {
    if (!tenure.lease) await establish();
    const { lease } = tenure;
    if (!lease) return true;
    try {
      findIdle();
      await release(lease);
      return (!closed && (await claim(lease))) || departing.size > 0;
    } catch (error) {
      // The write may have been stored, and only its answer lost.
      tenure.doubt(lease.token);
      if (error instanceof FencedError) return true;
      throw error;
    }
  }

  const loop = startLoop({ name: "Claiming lanes", log, everyMs: settings.pollSeconds * 1000, run });
  return {
    wake: loop.wake,
    release(lane) {
      departing.add(lane);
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
