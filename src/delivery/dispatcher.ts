import { setTimeout as sleep } from "node:timers/promises";
import type { Egress } from "../egress/egress.js";
import type { GroupCommit } from "../ingest/group-commit.js";
import type { Activity, Context, Running } from "../runtime/context.js";
import type { FindTracer } from "../runtime/tracing.js";
import { createAttempts } from "./attempts.js";
import { Capacity } from "./capacity.js";
import { watchClockSteps } from "./clock-steps.js";
import { startExpirer } from "./expirer.js";
import { startHeartbeat } from "./heartbeat.js";
import { Lane } from "./lane/lane.js";
import { startLaneClaimer } from "./lane-claimer.js";
import { startLoader } from "./loader.js";
import { createNodeLease } from "./node-lease.js";
import { createRecorder } from "./recorder.js";
import { createScheduler } from "./scheduler.js";

export interface DispatcherOptions
  extends Pick<Context, "store" | "profiles" | "sealer" | "clock" | "time" | "log" | "settings"> {
  egress: Egress;
  commits: GroupCommit;
  random(): number;
  findTracer?: FindTracer;
}

export interface Dispatcher extends Running {
  lanesChanged(endpointKeys: readonly number[]): void;
  /** Whether it holds a lease that it can send under. */
  ready(): boolean;
  activity(): Activity;
}

const DRAIN_CHECK_MS = 10;

/**
 * Wires the parts of delivery together. A part that has changed a lane calls `changed`, and every other part then
 * reviews that lane: the loader for reading, the expirer for deliveries that have waited too long, the scheduler for
 * sending, and the claimer for releasing.
 */
export async function startDispatcher(options: DispatcherOptions): Promise<Dispatcher> {
  const { store, clock, time, log, settings, egress, commits, random } = options;
  const lanes = new Map<number, Lane>();
  const capacity = new Capacity(settings.limits);
  let draining = false;

  const lease = createNodeLease(options, () => claimer.wake());
  await lease.establish();
  await lease.reap();
  const ready = (): boolean => lease.current !== null && lease.isSafe();
  const untrustedMs = (): number => Math.max(0, clock.now() - time.earliest());

  function changed(lane: Lane): void {
    if (lane.ownership === "dropped") return;
    if (attempts.concludeWaiting(lane)) resume();
    const now = clock.now();
    const reason = lane.disableIfFailedTooLong(now);
    if (reason)
      log.warn({ tenant: lane.endpoint?.tenant.id, endpoint: lane.endpoint?.id, reason }, "Endpoint disabled");
    if (recorder.add(lane)) resume();
    clockSteps.review(lane);
    loader.review(lane, now);
    expirer.review(lane, now);
    scheduler.review(lane, now);
    if (lane.ownership === "leaving" && lane.settled) claimer.release(lane);
  }

  function hold(key: number): Lane {
    const lane = lanes.get(key) ?? new Lane(key, capacity, untrustedMs);
    lanes.set(key, lane);
    if (draining) lane.leave(null);
    return lane;
  }

  function drop(lane: Lane): void {
    if (lane.ownership === "dropped") return;
    lane.drop();
    scheduler.remove(lane);
    lanes.delete(lane.key);
  }

  function announce(): void {
    claimer.wake();
    store.notify();
  }

  function resume(): void {
    scheduler.resume();
    if (recorder.ready) commits.nudge();
  }

  const clockSteps = watchClockSteps(options, { lanes, changed, wroteWakeups: announce });
  const recorder = createRecorder({
    lanes,
    lease,
    changed,
    retryStored: clockSteps.retryStored,
    wroteWakeups: announce,
    becameReady: resume,
  });
  const attempts = createAttempts({
    clock,
    time,
    settings,
    log,
    random,
    findTracer: options.findTracer,
    leaseIsSafe: lease.isSafe,
    record: (lane, { deliveries }) => recorder.add(lane, deliveries),
    ended(lane) {
      loader.bytesFreed();
      changed(lane);
      resume();
    },
  });
  const scheduler = createScheduler({ clock, capacity, maySend: ready, start: attempts.start, changed });
  const loader = startLoader(options, { changed, erased: drop });
  const expirer = startExpirer(options, changed);
  const claimer = startLaneClaimer(options, {
    lanes,
    nodeLease: lease,
    hold,
    drop,
    changed,
    mustKeep: clockSteps.isChecking,
    established: resume,
  });
  const heartbeat = store.shared
    ? startHeartbeat(options, { lanes, lease, changed, draining: () => draining, renewed: resume, freed: claimer.wake })
    : null;
  commits.attach(recorder);
  store.onNotify(claimer.wake);

  /** Each lane is released as soon as its own attempts are recorded, so other nodes need not wait for the slowest lane. */
  async function drain(): Promise<void> {
    draining = true;
    claimer.close();
    heartbeat?.wake();
    for (const key of lanes.keys()) changed(hold(key));
    const deadline = performance.now() + settings.drainSeconds * 1000;
    const unfinished = (): boolean => capacity.slots > 0 || recorder.unrecorded > 0;
    // It waits for releases too: only a release stores a lane's next start, which carries its rate limit to the next node.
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
        lane.endpointChanged();
        changed(lane);
      }
      announce();
    },
    activity: () => ({
      lanes: lanes.size,
      attemptsInFlight: capacity.slots,
      bufferedBytes: capacity.bytes,
      working:
        recorder.unrecorded > 0 ||
        scheduler.starting ||
        [loader, expirer, claimer, clockSteps].some((part) => part.busy),
    }),
    async stop() {
      await drain();
      await Promise.all([claimer.stop(), loader.stop(), expirer.stop(), clockSteps.stop(), heartbeat?.stop()]);
      for (const lane of lanes.values()) drop(lane);
      await egress.close();
      await lease
        .leave()
        .then(store.notify, (error) => log.warn({ err: error }, "The lease could not be given up, and will expire"));
    },
  };
}
