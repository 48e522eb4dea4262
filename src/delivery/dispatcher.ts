import { setTimeout as sleep } from "node:timers/promises";
import type { Egress } from "../egress/egress.js";
import type { GroupCommit } from "../ingest/group-commit.js";
import type { Activity, Context, Running } from "../runtime/context.js";
import { createAttempts } from "./attempt.js";
import { Capacity } from "./capacity.js";
import { watchClockSteps } from "./clock-steps.js";
import { startHeartbeat } from "./heartbeat.js";
import { Lane } from "./lane.js";
import { startLoader } from "./loader.js";
import { createRecorder } from "./recorder.js";
import { startRoster } from "./roster.js";
import { createScheduler } from "./scheduler.js";
import { createTenure } from "./tenure.js";

export interface DispatcherOptions
  extends Pick<Context, "store" | "profiles" | "sealer" | "clock" | "time" | "log" | "settings"> {
  egress: Egress;
  commits: GroupCommit;
  random(): number;
}

export interface Dispatcher extends Running {
  lanesChanged(endpointKeys: readonly number[]): void;
  /** Whether it holds a lease that it can send under. */
  ready(): boolean;
  activity(): Activity;
}

const DRAIN_CHECK_MS = 10;

/** Joins the parts of delivery. Each tells `changed` of a lane that it has touched, and the others look at it again. */
export async function startDispatcher(options: DispatcherOptions): Promise<Dispatcher> {
  const { store, clock, time, log, settings, egress, commits, random } = options;
  const lanes = new Map<number, Lane>();
  const capacity = new Capacity(settings.limits);
  let draining = false;

  const tenure = createTenure(options, () => roster.wake());
  await tenure.establish();
  await tenure.reap();
  const ready = (): boolean => tenure.lease !== null && tenure.holds();

  function changed(lane: Lane): void {
    if (lane.gone) return;
    if (attempts.concludeWaiting(lane)) resume();
    const now = clock.now();
    steps.review(lane);
    loader.review(lane, now);
    scheduler.review(lane, now);
    if (lane.leaving && lane.quiet) roster.release(lane);
  }

  function hold(key: number): Lane {
    const lane = lanes.get(key) ?? new Lane(key, capacity);
    lanes.set(key, lane);
    if (draining) lane.leaving ??= { successor: null };
    return lane;
  }

  function drop(lane: Lane): void {
    if (lane.gone) return;
    lane.abandon();
    scheduler.remove(lane);
    lanes.delete(lane.key);
  }

  function announce(): void {
    roster.wake();
    store.notify();
  }

  function resume(): void {
    scheduler.resume();
    if (recorder.ready) commits.nudge();
  }

  const steps = watchClockSteps(options, { lanes, changed, woke: announce });
  const recorder = createRecorder({
    lanes,
    tenure,
    changed,
    retryStored: steps.retryStored,
    wokeOthers: announce,
    nudge: resume,
  });
  const attempts = createAttempts({
    clock,
    time,
    settings,
    log,
    egress,
    capacity,
    random,
    leaseHolds: tenure.holds,
    record: recorder.add,
    ended(lane) {
      loader.bytesFreed();
      changed(lane);
      resume();
    },
  });
  const scheduler = createScheduler({ clock, capacity, maySend: ready, start: attempts.start, changed });
  const loader = startLoader(options, { capacity, changed, erased: drop });
  const roster = startRoster(options, { lanes, tenure, hold, drop, changed, established: resume });
  const heartbeat = store.shared
    ? startHeartbeat(options, { lanes, tenure, changed, draining: () => draining, renewed: resume, freed: roster.wake })
    : null;
  commits.attach(recorder);
  store.onNotify(roster.wake);

  /** Each lane is released as its last attempt is recorded, so other nodes do not wait for the slowest. */
  async function drain(): Promise<void> {
    draining = true;
    roster.close();
    heartbeat?.wake();
    for (const key of lanes.keys()) changed(hold(key));
    const deadline = performance.now() + settings.drainSeconds * 1000;
    const unfinished = (): boolean => capacity.slots > 0 || recorder.unrecorded > 0;
    // Only a release stores a lane's next start, which keeps its rate limit on the next node.
    const releasing = (): boolean => lanes.size > 0 && ready();
    while ((unfinished() || releasing()) && performance.now() < deadline) await sleep(DRAIN_CHECK_MS);
    if (unfinished()) log.warn("Stopping with attempts unfinished. They will be made again.");
  }

  return {
    ready,
    lanesChanged(endpointKeys) {
      for (const key of endpointKeys) {
        const lane = lanes.get(key);
        if (!lane) continue;
        lane.stale = true;
        changed(lane);
      }
      announce();
    },
    activity: () => ({
      lanes: lanes.size,
      attemptsInFlight: capacity.slots,
      bufferedBytes: capacity.bytes,
      working: recorder.unrecorded > 0 || loader.busy || roster.busy || scheduler.starting || steps.busy,
    }),
    async stop() {
      await drain();
      await Promise.all([roster.stop(), loader.stop(), steps.stop(), heartbeat?.stop()]);
      for (const lane of lanes.values()) drop(lane);
      await egress.close();
      await tenure
        .leave()
        .then(store.notify, (error) => log.warn({ err: error }, "The lease could not be given up, and will expire"));
    },
  };
}
