import type { WebhookEvent } from "../domain/event.js";
import { Problem } from "../domain/problem.js";
import type { Recorder } from "../ingest/group-commit.js";
import type { Batch, BatchResult, LaneChange } from "../store/batch.js";
import type { Conclusion } from "./conclude.js";
import type { Parcel } from "./job.js";
import type { Lane } from "./lane.js";
import type { Tenure } from "./tenure.js";
import { Unrecorded } from "./unrecorded.js";

export interface RecorderOptions {
  lanes: ReadonlyMap<number, Lane>;
  tenure: Tenure;
  changed(lane: Lane): void;
  retryStored(lane: Lane, startedAt: number): void;
  /** The commit wrote wake-ups. */
  wokeOthers(): void;
  /** It has become ready by itself. */
  nudge(): void;
}

export interface LaneRecorder extends Recorder {
  add(conclusion: Conclusion): void;
  /** Outcomes that are not yet known to be stored. */
  readonly unrecorded: number;
}

/** Data cut from a request body larger than this is copied, so that one waiting job does not keep a whole batch. */
const SHARED_BUFFER_BYTES = 8192;

function detached(event: WebhookEvent): WebhookEvent {
  const { data } = event;
  const mostlyOthers = data.buffer.byteLength > Math.max(SHARED_BUFFER_BYTES, 2 * data.length);
  return mostlyOthers ? { ...event, data: Buffer.from(data) } : event;
}

function laneChanges(conclusions: Conclusion[]): LaneChange[] {
  const changes = new Map<number, Pick<Conclusion, "health" | "disable">>();
  for (const { lane, health, disable } of conclusions) {
    if (health) changes.set(lane.key, { health, disable: disable ?? changes.get(lane.key)?.disable ?? null });
  }
  return [...changes].map(([endpointKey, { health, disable }]) => ({
    endpointKey,
    health: JSON.stringify(health),
    disable,
  }));
}

/** Puts finished attempts into commits, and hands newly committed deliveries straight to the lanes that it holds. */
export function createRecorder({
  lanes,
  tenure,
  changed,
  retryStored,
  wokeOthers,
  nudge,
}: RecorderOptions): LaneRecorder {
  const waiting = new Unrecorded(nudge);
  let committing: Conclusion[] = [];
  const pinned = new Map<number, Lane>();
  /** Outcomes that are on a second try. The first may have been stored, and its answer lost. */
  const unsure = new WeakSet<Conclusion>();

  function handOff(batch: Batch, result: BatchResult): void {
    let woke = false;
    for (const [index, { event, tenantKey, createdAt, endpointKeys }] of batch.events.entries()) {
      const seq = result.events[index];
      if (typeof seq !== "number") continue;
      let parcel: Parcel | undefined;
      for (const key of endpointKeys) {
        const lane = result.fenced ? undefined : pinned.get(key);
        if (!lane) woke = true;
        if (!lane || lane.gone) continue;
        parcel ??= { seq, tenantKey, createdAt, event: detached(event) };
        lane.offer({ parcel, step: 0, attemptCount: 0, bulk: false });
      }
    }
    if (woke) wokeOthers();
  }

  function acknowledge(contested: ReadonlySet<number>): void {
    for (const conclusion of committing) {
      const { lane, attempt } = conclusion;
      lane.letGo(attempt.eventSeq);
      if (attempt.retryAt !== null) {
        lane.nextDueAt = Math.min(lane.nextDueAt, attempt.retryAt);
        retryStored(lane, attempt.startedAt);
      }
      // The endpoint may have a new URL that this node has yet to hear of.
      if (attempt.failedUrl !== undefined && contested.has(lane.key)) lane.stale = true;
      if (contested.has(lane.key) || unsure.has(conclusion)) lane.wake();
      else if (lane.destination?.policy.ordered) lane.more = true;
    }
  }

  function tryAgain({ token }: Batch): void {
    for (const conclusion of committing) unsure.add(conclusion);
    waiting.putBack(committing);
    if (token !== null) tenure.doubt(token);
  }

  function close(): void {
    const touched = new Set(pinned.values());
    for (const { lane } of committing) touched.add(lane);
    committing = [];
    pinned.clear();
    for (const lane of touched) {
      lane.pinned = false;
      changed(lane);
    }
  }

  return {
    add: (conclusion) => waiting.add(conclusion),
    get ready() {
      return waiting.size > 0 && tenure.lease !== null;
    },
    get unrecorded() {
      return waiting.size + committing.length;
    },
    open(events) {
      const token = tenure.lease?.token ?? null;
      if (token === null) return { token, events, heldKeys: [], attempts: [], lanes: [] };
      for (const { endpointKeys } of events) {
        for (const key of endpointKeys) {
          const lane = lanes.get(key);
          if (!lane || lane.pinned || lane.leaving) continue;
          lane.pinned = true;
          pinned.set(key, lane);
        }
      }
      committing = waiting.take();
      const attempts = committing.map(({ attempt }) => attempt);
      return { token, events, heldKeys: [...pinned.keys()], attempts, lanes: laneChanges(committing) };
    },
    committed(batch, result) {
      if (result.fenced) tryAgain(batch);
      else acknowledge(new Set(result.contested));
      handOff(batch, result);
      close();
    },
    failed(batch, error) {
      if (error instanceof Problem) tryAgain(batch);
      else waiting.rejected(committing, batch.events.length === 0);
      close();
    },
  };
}
