import type { LoadedEvent } from "../destinations/body.js";
import type { WebhookEvent } from "../domain/event.js";
import { Problem } from "../domain/problem.js";
import type { Recorder } from "../ingest/group-commit.js";
import type { Batch, BatchResult, FinishedAttempt, LaneChange } from "../store/batch.js";
import type { AttemptResult } from "./conclude.js";
import type { Lane } from "./lane/lane.js";
import type { NodeLease } from "./node-lease.js";
import { type LaneResult, Unrecorded } from "./unrecorded.js";

export interface RecorderOptions {
  lanes: ReadonlyMap<number, Lane>;
  lease: NodeLease;
  changed(lane: Lane): void;
  /** A retry is committed. `startedAt` is when the attempt before it began. */
  retryStored(lane: Lane, startedAt: number): void;
  /** A commit has written wake-ups, for lanes that this node does not hold. */
  wroteWakeups(): void;
  /** A result that was set aside is ready to be committed again. */
  becameReady(): void;
}

export interface LaneRecorder extends Recorder {
  /**
   * Queues an attempt's deliveries for a commit, together with any change to the lane's health. Returns false if there
   * is neither.
   */
  add(lane: Lane, deliveries?: FinishedAttempt[]): boolean;
  /** How many results are not yet known to be stored. */
  readonly unrecorded: number;
}

/** Node cuts small buffers from shared blocks of this size, and those are not worth copying. */
const SHARED_BUFFER_BYTES = 8192;

/**
 * An event's data is a view into the body of the request that published it. This copies the data if it is a small part
 * of a large body, such as a batch, since one waiting job would otherwise keep the whole body in memory.
 */
function detached(event: WebhookEvent): WebhookEvent {
  const { data } = event;
  const mostlyOthers = data.buffer.byteLength > Math.max(SHARED_BUFFER_BYTES, 2 * data.length);
  return mostlyOthers ? { ...event, data: Buffer.from(data) } : event;
}

/** One change for each lane: its latest health, and whether any of the results disabled it. */
function laneChanges(results: LaneResult[]): LaneChange[] {
  const changes = new Map<number, Pick<AttemptResult, "health" | "disable">>();
  for (const { lane, health, disable } of results) {
    if (health) changes.set(lane.key, { health, disable: disable ?? changes.get(lane.key)?.disable ?? null });
  }
  return [...changes].map(([endpointKey, { health, disable }]) => ({
    endpointKey,
    health: JSON.stringify(health),
    disable,
  }));
}

/** Adds the results of attempts to each commit, and hands the commit's new deliveries to the lanes that this node holds. */
export function createRecorder(options: RecorderOptions): LaneRecorder {
  const { lanes, lease, changed } = options;
  const waiting = new Unrecorded(options.becameReady);
  let committing: LaneResult[] = [];
  const pinned = new Map<number, Lane>();
  /** Results that are being committed a second time. The first commit may have been stored, with its answer lost. */
  const repeated = new WeakSet<LaneResult>();

  function handOver(batch: Batch, result: BatchResult): void {
    let wroteWakeups = false;
    for (const [index, { event, tenantKey, createdAt, endpointKeys }] of batch.events.entries()) {
      const seq = result.events[index];
      if (typeof seq !== "number") continue;
      let stored: LoadedEvent | undefined;
      for (const key of endpointKeys) {
        const lane = result.fenced ? undefined : pinned.get(key);
        if (!lane) wroteWakeups = true;
        if (!lane || lane.ownership === "dropped") continue;
        stored ??= { seq, tenantKey, createdAt, event: detached(event) };
        lane.offer({ stored, step: 0, dueAt: createdAt, attemptCount: 0, bulk: false });
      }
    }
    if (wroteWakeups) options.wroteWakeups();
  }

  /**
   * Tells the lanes that their results are stored. `contested` holds the lanes in which a delivery was replayed or
   * cancelled, or the URL was changed, during one of these attempts. Those lanes must read the store again.
   */
  function acknowledge(contested: ReadonlySet<number>): void {
    for (const result of committing) {
      const { lane, deliveries, health } = result;
      if (health) lane.healthStored();
      for (const { eventSeq, retryAt, startedAt, failedUrl } of deliveries) {
        lane.recorded(eventSeq, retryAt);
        if (retryAt !== null) options.retryStored(lane, startedAt);
        // The endpoint may have a new URL that this node has not heard of yet.
        if (failedUrl !== undefined && contested.has(lane.key)) lane.endpointChanged();
      }
      if (contested.has(lane.key) || repeated.has(result)) lane.wake();
    }
  }

  function tryAgain({ token }: Batch): void {
    for (const result of committing) repeated.add(result);
    waiting.putBack(committing);
    if (token !== null) lease.invalidate(token);
  }

  function endCommit(): void {
    const touched = new Set(pinned.values());
    for (const { lane } of committing) touched.add(lane);
    committing = [];
    pinned.clear();
    for (const lane of touched) {
      lane.unpin();
      changed(lane);
    }
  }

  return {
    add(lane, deliveries) {
      const change = lane.takeHealthChange();
      if (!deliveries && !change) return false;
      waiting.add({
        lane,
        deliveries: deliveries ?? [],
        health: change?.health ?? null,
        disable: change?.disable ?? null,
      });
      return true;
    },
    get ready() {
      return waiting.size > 0 && lease.current !== null;
    },
    get unrecorded() {
      return waiting.size + committing.length;
    },
    open(events) {
      const token = lease.current?.token ?? null;
      if (token === null) return { token, events, heldKeys: [], attempts: [], lanes: [] };
      for (const { endpointKeys } of events) {
        for (const key of endpointKeys) {
          const lane = lanes.get(key);
          if (lane?.pin()) pinned.set(key, lane);
        }
      }
      committing = waiting.take();
      const attempts: FinishedAttempt[] = [];
      for (const { deliveries } of committing) attempts.push(...deliveries);
      return { token, events, heldKeys: [...pinned.keys()], attempts, lanes: laneChanges(committing) };
    },
    committed(batch, result) {
      if (result.fenced) tryAgain(batch);
      else acknowledge(new Set(result.contested));
      handOver(batch, result);
      endCommit();
    },
    failed(batch, error) {
      if (error instanceof Problem) tryAgain(batch);
      else waiting.rejected(committing, batch.events.length > 0);
      endCommit();
    },
  };
}
