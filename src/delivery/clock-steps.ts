import { elapsedOn } from "../domain/clock.js";
import type { Context, Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import { wakeLanes } from "../store/changes.js";
import {
  correctDueTimes,
  type DatedAhead,
  findDatedAhead,
  lanesDueLatest,
  misdatedStartOfWait,
} from "../store/dated-ahead.js";
import { clockHistoryOf } from "../upkeep/hold/clock-history.js";
import type { Lane } from "./lane/lane.js";

const WATCH_MS = 250;
const MIN_STEP_MS = 500;
/** Another node's wrong clock shows only in the database, which is searched this often. */
const SEARCH_MS = 30_000;
const LANES_AT_ONCE = 500;

export interface ClockStepOptions {
  lanes: ReadonlyMap<number, Lane>;
  changed(lane: Lane): void;
  wroteWakeups(): void;
}

export interface ClockSteps extends Running {
  /** Checks a lane for future dates, once, when its endpoint is first loaded. */
  review(lane: Lane): void;
  /** Call when a retry is committed. If the clock was set back during its attempt, the lane is checked again. */
  retryStored(lane: Lane, startedAt: number): void;
  /** Whether a check of the lane is waiting or under way. Only its holder can correct it, so it must not be released. */
  isChecking(lane: Lane): boolean;
  readonly busy: boolean;
}

/**
 * A fingerprint of the future timestamps that show a lane to have been written by a wrong clock. A correction moves due
 * times but leaves these timestamps, so they are remembered, or the lane would be corrected again.
 */
function datesOf({ attemptedAt, createdAt }: DatedAhead): string {
  return `${attemptedAt} ${createdAt}`;
}

/**
 * Corrects waits that were timed by a clock which ran ahead: this node's before it was set back, or another node's.
 * For example, after the clock goes back an hour, a retry due in five seconds would otherwise wait an hour longer.
 * A step forward needs no correction, since it only makes each wait end early once.
 */
export function watchClockSteps(
  { store, clock, time, log }: Pick<Context, "store" | "clock" | "time" | "log">,
  { lanes, changed, wroteWakeups }: ClockStepOptions,
): ClockSteps {
  const offset = (): number => clock.now() - elapsedOn(clock);
  const history = clockHistoryOf({ clock, time });
  let lastOffset = offset();
  let nextSearch = 0;
  const unchecked = new Set<Lane>();
  const checking = new Set<Lane>();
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
      lane.clockSetBack(now, backMs, now);
      changed(lane);
    }
  }

  async function check(keys: number[]): Promise<void> {
    const now = clock.now();
    for (const row of await findDatedAhead(store, keys, now)) {
      const lane = lanes.get(row.endpointKey);
      if (!lane?.endpoint || corrected.get(lane) === datesOf(row)) continue;
      corrected.set(lane, datesOf(row));
      await correctDueTimes(store, lane.key, now);
      const waitEnd = Math.max(lane.health.notBefore ?? 0, lane.health.probeAt ?? 0);
      const waitStart = waitEnd > now ? await misdatedStartOfWait(store.db, lane.key, waitEnd, now) : undefined;
      if (waitStart !== undefined) lane.clockSetBack(waitStart, waitStart - now, now);
      lane.wake();
      changed(lane);
    }
  }

  async function checkSome(): Promise<void> {
    const some = [...unchecked].slice(0, LANES_AT_ONCE);
    for (const lane of some) {
      unchecked.delete(lane);
      checking.add(lane);
    }
    try {
      await check(some.map((lane) => lane.key));
    } catch (error) {
      for (const lane of some) checkAgain(lane);
      throw error;
    } finally {
      checking.clear();
    }
  }

  function checkAgain(lane: Lane): void {
    corrected.set(lane, "");
    unchecked.add(lane);
    loop.wake();
  }

  /** Wakes unheld lanes that have future dates. The node that then claims one corrects it. */
  async function wakeUnheldLanes(): Promise<void> {
    const now = clock.now();
    const found = new Map<number, string>();
    for (const keys = await lanesDueLatest(store.db, now); keys.length > 0; ) {
      const rows = await findDatedAhead(store, keys.splice(0, LANES_AT_ONCE), now);
      const fresh = rows.filter((row) => woken.get(row.endpointKey) !== datesOf(row)).map((row) => row.endpointKey);
      for (const row of rows) found.set(row.endpointKey, datesOf(row));
      if (fresh.length > 0) await wakeLanes(store.db, fresh).then(wroteWakeups);
    }
    woken = found;
  }

  async function run(): Promise<boolean> {
    history.watch();
    noticeStep();
    if (performance.now() >= nextSearch) {
      await wakeUnheldLanes();
      for (const lane of lanes.values()) if (lane.endpoint) unchecked.add(lane);
      nextSearch = performance.now() + SEARCH_MS;
    }
    if (unchecked.size > 0) await checkSome();
    return unchecked.size > 0;
  }

  const loop = startLoop({ name: "Correcting for the clock", log, everyMs: WATCH_MS, run });
  return {
    stop: loop.stop,
    review(lane) {
      if (lane.endpoint && !corrected.has(lane)) checkAgain(lane);
    },
    retryStored(lane, startedAt) {
      if (startedAt > clock.now()) checkAgain(lane);
    },
    isChecking: (lane) => unchecked.has(lane) || checking.has(lane),
    get busy() {
      return checking.size > 0 || unchecked.size > 0 || nextSearch === 0 || lastOffset - offset() >= MIN_STEP_MS;
    },
  };
}
