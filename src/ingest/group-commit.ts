import { setImmediate as nextTurn } from "node:timers/promises";
import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import { countFailedCommit } from "../runtime/failed-commits.js";
import type { Publisher } from "../runtime/publisher.js";
import type { Batch, BatchResult, CommitListener, NewEvent } from "../store/batch.js";
import { createIntake, type PublishBatch } from "./intake.js";

/**
 * The delivery side's part in each commit: it adds finished attempts to the batch. Every call of `open` is followed by
 * one of `committed` or `failed`.
 */
export interface Recorder {
  /** Whether there are finished attempts that could be committed now. */
  readonly ready: boolean;
  /** Builds the batch for a commit from these new events and the recorder's own work. */
  open(events: NewEvent[]): Batch;
  committed(batch: Batch, result: BatchResult): void;
  /** A `Problem` means an outage: the batch may or may not be stored. Any other error means that it was rejected. */
  failed(batch: Batch, error: unknown): void;
}

export interface GroupCommit {
  publisher: Publisher;
  /** Sets the recorder. Without one, as on a node that sends nothing, each commit notifies the other nodes instead. */
  attach(recorder: Recorder): void;
  /** Starts the commit loop if it is idle. The recorder calls this when it becomes `ready`. */
  nudge(): void;
  onCommit(listener: CommitListener): void;
  /** Refuses new publishes, and resolves once every earlier one has been resolved or rejected. */
  close(): Promise<void>;
}

const WARN_EVERY_MS = 10_000;
const FIRST_PAUSE_MS = 10;
const MAX_PAUSE_MS = 250;

/**
 * The loop that writes new events and finished attempts to the database. It runs one commit at a time, containing
 * whatever arrived during the previous one. There is no timer, so an idle node adds no delay, and a busy node pays for
 * one disk sync however many publishes and attempts share it.
 */
export function createGroupCommit(
  context: Pick<Context, "store" | "profiles" | "clock" | "settings" | "log">,
): GroupCommit {
  const { store, log } = context;
  const intake = createIntake(context, nudge);
  const listeners: CommitListener[] = [];
  let recorder: Recorder | undefined;
  let running: Promise<void> | undefined;
  let failuresInARow = 0;
  let endPause: (() => void) | undefined;
  let closing = false;
  let lastWarning = -Infinity;

  function nudge(): void {
    if (intake.ready) endPause?.();
    running ??= run();
  }

  /**
   * Backs off after failed commits. The recorder offers its attempts again at once, so the loop would otherwise spin.
   */
  async function pauseAfterFailures(): Promise<void> {
    const ms = Math.min(FIRST_PAUSE_MS * 2 ** (failuresInARow - 1), MAX_PAUSE_MS);
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      endPause = resolve;
      timer = setTimeout(resolve, ms);
    });
    clearTimeout(timer);
    endPause = undefined;
  }

  /** A stopping node gives up on attempts that it cannot record. They will be sent again, as after a crash. */
  function hasWork(): boolean {
    return intake.ready || (recorder?.ready === true && !(closing && failuresInARow > 0));
  }

  async function run(): Promise<void> {
    do {
      // Yields, so that everything routed in this turn of the event loop joins the batch.
      await nextTurn();
      if (failuresInARow > 0 && !intake.ready && !closing) await pauseAfterFailures();
      const publishes = intake.take();
      try {
        await commit(publishes);
      } catch (error) {
        failuresInARow++;
        log.error({ err: error }, "A commit could not be completed");
        publishes.failed(error);
      }
    } while (hasWork());
    running = undefined;
  }

  async function commit(publishes: PublishBatch): Promise<void> {
    const activeRecorder = publishes.alone ? undefined : recorder;
    if (publishes.events.length === 0 && !activeRecorder?.ready) return;
    const batch = activeRecorder?.open(publishes.events) ?? {
      token: null,
      events: publishes.events,
      heldKeys: [],
      attempts: [],
      lanes: [],
    };
    const started = performance.now();
    let result: BatchResult;
    try {
      result = await store.commit(batch);
    } catch (error) {
      failuresInARow++;
      countFailedCommit(store);
      activeRecorder?.failed(batch, error);
      return fail(publishes, batch, error);
    }
    failuresInARow = 0;
    publishes.stored(result.events);
    if (activeRecorder) activeRecorder.committed(batch, result);
    else store.notify();
    for (const listener of listeners) listener(batch, result, performance.now() - started);
  }

  function fail(publishes: PublishBatch, batch: Batch, error: unknown): void {
    if (error instanceof Problem) {
      if (performance.now() - lastWarning > WARN_EVERY_MS) {
        lastWarning = performance.now();
        log.warn({ err: error }, "Commits are failing, so events are refused");
      }
      // The database is unavailable. Queued publishes are refused too, since each would wait out the same outage.
      publishes.failed(error);
      intake.refuse(error);
      return;
    }
    log.error({ err: error }, "The database rejected a commit");
    if (batch.events.length + batch.attempts.length <= 1) {
      publishes.failed(error);
      return;
    }
    // One row may have caused the rejection. Each publish is retried alone, so that only the one at fault fails.
    publishes.retryEachAlone();
  }

  return {
    publisher: intake,
    nudge,
    attach(activeRecorder) {
      recorder = activeRecorder;
    },
    onCommit: (listener) => void listeners.push(listener),
    async close() {
      closing = true;
      endPause?.();
      await intake.close();
      await running;
    },
  };
}
