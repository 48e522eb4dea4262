import { setImmediate as nextTurn } from "node:timers/promises";
import type { Context } from "../context.js";
import { Problem } from "../domain/problem.js";
import type { Batch, BatchResult, NewEvent } from "../store/batch.js";
import { createIntake, type Taken } from "./intake.js";
import type { Publisher } from "./publisher.js";

/** The delivery side's share of each commit. Every `open` is followed by `committed` or `failed`. */
export interface Recorder {
  /** Whether it has attempts that could be committed now. */
  readonly ready: boolean;
  open(events: NewEvent[]): Batch;
  committed(batch: Batch, result: BatchResult): void;
  /** A `Problem` means an outage, and the batch may or may not be stored. Any other error means that it was rejected. */
  failed(batch: Batch, error: unknown): void;
}

export type CommitListener = (batch: Batch, result: BatchResult, durationMs: number) => void;

export interface GroupCommit {
  publisher: Publisher;
  /** Without one, as on a node that sends nothing, every delivery is announced by a wake-up. */
  attach(recorder: Recorder): void;
  /** Says that the recorder is ready. */
  nudge(): void;
  onCommit(listener: CommitListener): void;
  /** Refuses new publishes, and resolves once those accepted have their answer. */
  close(): Promise<void>;
}

const WARN_EVERY_MS = 10_000;

/**
 * One commit at a time, holding whatever arrived during the last. There is no timer, so an idle node adds no delay,
 * and a busy one pays for one sync however many publishes and attempts share it.
 */
export function createGroupCommit(
  context: Pick<Context, "store" | "profiles" | "clock" | "settings" | "log">,
): GroupCommit {
  const { store, log } = context;
  const intake = createIntake(context, nudge);
  const listeners: CommitListener[] = [];
  let recorder: Recorder | undefined;
  let running: Promise<void> | undefined;
  /** After a commit that the database rejected: how many publishes are still to be tried alone. */
  let suspects = 0;
  let lastWarning = -Infinity;

  function nudge(): void {
    running ??= run();
  }

  async function run(): Promise<void> {
    do {
      // Everything that this turn of the event loop has read joins the batch.
      await nextTurn();
      try {
        await commit(await intake.take(suspects > 0 ? 1 : Infinity));
      } catch (error) {
        if (!(error instanceof Problem)) log.error({ err: error }, "A commit could not be prepared");
        intake.refuse(error);
      }
    } while (intake.waiting || recorder?.ready);
    running = undefined;
  }

  async function commit(taken: Taken): Promise<void> {
    const side = suspects > 0 ? undefined : recorder;
    if (suspects > 0) suspects--;
    if (taken.events.length === 0 && !side?.ready) return;
    const batch = side?.open(taken.events) ?? {
      token: null,
      events: taken.events,
      heldKeys: [],
      attempts: [],
      lanes: [],
    };
    const started = performance.now();
    let result: BatchResult;
    try {
      result = await store.commit(batch);
    } catch (error) {
      side?.failed(batch, error);
      return fail(taken, batch, error);
    }
    taken.stored(result.events);
    if (side) side.committed(batch, result);
    else store.hint();
    for (const listener of listeners) listener(batch, result, performance.now() - started);
  }

  function fail(taken: Taken, batch: Batch, error: unknown): void {
    if (error instanceof Problem) {
      if (performance.now() - lastWarning > WARN_EVERY_MS) {
        lastWarning = performance.now();
        log.warn({ err: error }, "Commits are failing, so events are refused");
      }
      // Those behind would each wait out the same outage.
      taken.failed(error);
      intake.refuse(error);
      return;
    }
    log.error({ err: error }, "The database rejected a commit");
    if (batch.events.length + batch.attempts.length <= 1) {
      taken.failed(error);
      return;
    }
    suspects = batch.events.length;
    taken.putBack();
  }

  return {
    publisher: intake,
    nudge,
    attach(side) {
      recorder = side;
    },
    onCommit: (listener) => void listeners.push(listener),
    async close() {
      intake.close();
      await running;
    },
  };
}
