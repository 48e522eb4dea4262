import { elapsedOn } from "../domain/clock.js";
import type { Context, Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import { wakeLanes } from "../store/changes.js";
import { type DatedAhead, findDatedAhead, redate, sleepingLanes } from "../store/dated-ahead.js";
import type { Lane } from "./lane.js";

const WATCH_MS = 250;
const MIN_STEP_MS = 500;
/** Another node's wrong clock shows only in the database, which is searched this often. */
const SEARCH_MS = 30_000;
const LANES_AT_ONCE = 500;

export interface ClockStepOptions {
  lanes: ReadonlyMap<number, Lane>;
  changed(lane: Lane): void;
  /** Wake-ups have been written. */
  woke(): void;
}

export interface ClockSteps extends Running {
  /** Has a lane checked when it is first loaded. */
  review(lane: Lane): void;
  /** A retry has been stored. If its attempt began before a step back, it may have missed the lane's last check. */
  retryStored(lane: Lane, startedAt: number): void;
  readonly busy: boolean;
}

/** Future dates stay in the database until their time comes, so each is dealt with only when it is first seen. */
function datesOf({ attemptedAt, createdAt }: DatedAhead): string {
  return `${attemptedAt} ${createdAt}`;
}

/**
 * Keeps work from waiting for a time that came from a clock which was ahead: this node's before it was set back, or
 * another node's. A step forward needs nothing, since it only lets each wait end early once.
 */
export function watchClockSteps(
  { store, clock, log }: Pick<Context, "store" | "clock" | "log">,
  { lanes, changed, woke }: ClockStepOptions,
): ClockSteps {
  const offset = (): number => clock.now() - elapsedOn(clock);
  let lastOffset = offset();
  let nextSearch = 0;
  const unchecked = new Set<Lane>();
  let checking = false;
  let corrected = new WeakMap<Lane, string>();
  let woken = new Map<number, string>();

  function noticeStep(): void {
    const backMs = lastOffset - offset();
    lastOffset -= backMs;
    if (backMs < MIN_STEP_MS) return;
    corrected = new WeakMap();
    woken.clear();
    nextSearch = 0;
    const now = clock.now();
    for (const lane of lanes.values()) {
      lane.setBack(now, backMs);
      changed(lane);
    }
  }

  async function check(keys: number[]): Promise<void> {
    const now = clock.now();
    for (const row of await findDatedAhead(store, keys, now)) {
      const lane = lanes.get(row.endpointKey);
      if (!lane?.destination || corrected.get(lane) === datesOf(row)) continue;
      corrected.set(lane, datesOf(row));
      await redate(store, lane.key, now);
      if (row.attemptedAt !== null) lane.setBack(row.attemptedAt, row.attemptedAt - now);
      lane.wake();
      changed(lane);
    }
  }

  async function checkSome(): Promise<void> {
    const some = [...unchecked].slice(0, LANES_AT_ONCE);
    for (const lane of some) unchecked.delete(lane);
    checking = true;
    try {
      await check(some.map((lane) => lane.key));
    } catch (error) {
      for (const lane of some) checkAfresh(lane);
      throw error;
    } finally {
      checking = false;
    }
  }

  function checkAfresh(lane: Lane): void {
    corrected.set(lane, "");
    unchecked.add(lane);
    loop.wake();
  }

  /** Whichever node then claims such a lane checks it. */
  async function wakeSleepers(): Promise<void> {
    const now = clock.now();
    const found = new Map<number, string>();
    for (const keys = await sleepingLanes(store.db, now); keys.length > 0; ) {
      const rows = await findDatedAhead(store, keys.splice(0, LANES_AT_ONCE), now);
      const fresh = rows.filter((row) => woken.get(row.endpointKey) !== datesOf(row)).map((row) => row.endpointKey);
      for (const row of rows) found.set(row.endpointKey, datesOf(row));
      if (fresh.length > 0) await wakeLanes(store.db, fresh).then(woke);
    }
    woken = found;
  }

  async function run(): Promise<boolean> {
    noticeStep();
    if (performance.now() >= nextSearch) {
      await wakeSleepers();
      for (const lane of lanes.values()) if (lane.destination) unchecked.add(lane);
      nextSearch = performance.now() + SEARCH_MS;
    }
    if (unchecked.size > 0) await checkSome();
    return unchecked.size > 0;
  }

  const loop = startLoop({ name: "Correcting for the clock", log, everyMs: WATCH_MS, run });
  return {
    stop: loop.stop,
    review(lane) {
      if (lane.destination && !corrected.has(lane)) checkAfresh(lane);
    },
    retryStored(lane, startedAt) {
      if (startedAt > clock.now()) checkAfresh(lane);
    },
    get busy() {
      return checking || unchecked.size > 0 || nextSearch === 0 || lastOffset - offset() >= MIN_STEP_MS;
    },
  };
}
