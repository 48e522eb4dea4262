import type { Clock } from "../domain/clock.js";
import { Contention } from "../domain/contention.js";
import { type Capacity, CLAIMS, type Claim } from "./capacity.js";
import { FairQueue } from "./fair-queue.js";
import type { Lane } from "./lane/lane.js";

/*
 * Turns of the event loop must stay short, since a publish needs several of them to reach its receiver. These bound
 * what each queue starts in one turn.
 */
const STARTS_PER_TURN = 256;
/** For large bodies, which take long to render and sign. */
const TURN_MS = 3;
/**
 * Applies while a quiet tenant is sending too. `TURN_MS` cannot do this job, since most of an attempt's cost comes later,
 * with its answer. The extra turns cost about a fifth of the top rate.
 */
const STARTS_PER_TENANT = 3;
const TENANT_ACTIVE_MS = 5000;
/**
 * Attempts that may hang start only this many at a time from each queue, with a pause in between. Each opens a socket,
 * and those that start together time out together, which would stall the event loop.
 */
const PACED_STARTS = 4;
const PACE_MS = 10;

export interface SchedulerOptions {
  clock: Clock;
  capacity: Capacity;
  /** False while the node has no safe lease. Call `resume` once it has one. */
  maySend(): boolean;
  start(lane: Lane): void;
  /** Called when a lane's alarm has rung, or it has started an attempt. */
  changed(lane: Lane): void;
}

export interface Scheduler {
  /** Queues the lane if it can start an attempt, and sets its alarm. */
  review(lane: Lane, now: number): void;
  remove(lane: Lane): void;
  /** Call when a slot may have become free. */
  resume(): void;
  /** Whether it is about to start an attempt. */
  readonly starting: boolean;
}

/** The lanes that wait for a slot with one kind of claim. */
interface Queue {
  claim: Claim;
  lanes: FairQueue<Lane>;
  /**
   * Whether the tenant may take a slot with this claim. While a slot is free, only heavy tenants (see capacity.ts) are
   * refused. There are eight at most, so skipping them is cheap.
   */
  eligible(tenantKey: number): boolean;
}

/** Decides which lane starts the next attempt. The cost of that does not depend on the size of any backlog. */
export function createScheduler({ clock, capacity, maySend, start, changed }: SchedulerOptions): Scheduler {
  const queues = CLAIMS.map(
    (claim): Queue => ({ claim, lanes: new FairQueue(), eligible: (tenantKey) => capacity.hasSlot(claim, tenantKey) }),
  );
  const queuedIn = new Map<Lane, Queue>();
  const alarms = new Map<Lane, { at: number; cancel(): void }>();
  const contention = new Contention<number>(TENANT_ACTIVE_MS);
  let scheduled = false;
  /** Set during the pause after paced starts. */
  let pause: NodeJS.Timeout | undefined;

  const hasWork = ({ claim, lanes, eligible }: Queue): boolean =>
    !lanes.empty && capacity.hasSlot(claim) && lanes.some(eligible);
  const canServeNow = (queue: Queue): boolean => (queue.claim.brief || !pause) && hasWork(queue);

  function resume(): void {
    if (scheduled || !queues.some(canServeNow) || !maySend()) return;
    scheduled = true;
    setImmediate(serveAll);
  }

  function serve({ claim, lanes, eligible }: Queue): void {
    const startedAt = performance.now();
    const perTenant = contention.isSharedWithQuietTenant(startedAt) ? STARTS_PER_TENANT : Infinity;
    const starts = new Map<number, number>();
    const mayStart = (tenantKey: number): boolean => (starts.get(tenantKey) ?? 0) < perTenant && eligible(tenantKey);
    for (let left = claim.brief ? STARTS_PER_TURN : PACED_STARTS; left > 0; left--) {
      const lane = capacity.hasSlot(claim) && maySend() ? lanes.next(mayStart) : undefined;
      if (!lane) return;
      queuedIn.delete(lane);
      starts.set(lane.tenantKey, (starts.get(lane.tenantKey) ?? 0) + 1);
      contention.note(lane.tenantKey, startedAt);
      start(lane);
      changed(lane);
      if (performance.now() > startedAt + TURN_MS) return;
    }
  }

  function endPause(): void {
    pause = undefined;
    resume();
  }

  function serveAll(): void {
    const paused = pause !== undefined;
    for (const queue of queues) {
      if ((paused && !queue.claim.brief) || !hasWork(queue)) continue;
      if (!queue.claim.brief) pause ??= setTimeout(endPause, PACE_MS);
      serve(queue);
    }
    scheduled = false;
    resume();
  }

  function place(lane: Lane, claim: Claim | null): void {
    const current = queuedIn.get(lane);
    if ((current?.claim ?? null) === claim) return;
    current?.lanes.remove(lane.tenantKey, lane);
    const queue = queues.find((each) => each.claim === claim);
    queue?.lanes.add(lane.tenantKey, lane);
    if (queue) queuedIn.set(lane, queue);
    else queuedIn.delete(lane);
  }

  function setAlarm(lane: Lane, at: number, now: number): void {
    const alarm = alarms.get(lane);
    if ((alarm?.at ?? Infinity) === at) return;
    alarm?.cancel();
    alarms.delete(lane);
    if (at === Infinity) return;
    const cancel = clock.after(at - now, () => {
      alarms.delete(lane);
      changed(lane);
    });
    alarms.set(lane, { at, cancel });
  }

  return {
    review(lane, now) {
      place(lane, lane.nextClaim(now));
      setAlarm(lane, lane.alarmAt(now), now);
      resume();
    },
    remove(lane) {
      place(lane, null);
      setAlarm(lane, Infinity, 0);
    },
    resume,
    get starting() {
      return scheduled || (queues.some(hasWork) && maySend());
    },
  };
}
