import { setImmediate as nextTurn } from "node:timers/promises";
import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import { countFailedCommit } from "../runtime/failed-commits.js";
import type { Publisher } from "../runtime/publisher.js";
import type { Batch, BatchResult, CommitListener, NewEvent } from "../store/batch.js";
import { createIntake, type Taken } from "./intake.js";

/** The delivery side's share of each commit. Every `open` is followed by `committed` or `failed`. */
export interface Recorder {
  /** Whether it has attempts that could be committed now. */
  readonly ready: boolean;
  open(events: NewEvent[]): Batch;
  committed(batch: Batch, result: BatchResult): void;
  /** A `Problem` means an outage, and the batch may or may not be stored. Any other error means that it was rejected. */
  failed(batch: Batch, error: unknown): void;
}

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
const FIRST_PAUSE_MS = 10;
const MAX_PAUSE_MS = 250;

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
  let failuresInARow = 0;
  let endPause: (() => void) | undefined;
  let closing = false;
  let lastWarning = -Infinity;

  function nudge(): void {
    if (intake.ready) endPause?.();
    running ??= run();
  }

  /** Finished attempts are offered again after every failure, so without a pause the loop would spin. */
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

  /** A node that is stopping leaves the attempts that it cannot record. They are made again, as after a crash. */
  function hasWork(): boolean {
    return intake.ready || (recorder?.ready === true && !(closing && failuresInARow > 0));
  }

  async function run(): Promise<void> {
    do {
      // Everything that is routed in this turn of the event loop joins the batch.
      await nextTurn();
      if (failuresInARow > 0 && !intake.ready && !closing) await pauseAfterFailures();
      const taken = intake.take();
      try {
        await commit(taken);
      } catch (error) {
        failuresInARow++;
        log.error({ err: error }, "A commit could not be completed");
        taken.failed(error);
      }
    } while (hasWork());
    running = undefined;
  }

  async function commit(taken: Taken): Promise<void> {
    const side = taken.alone ? undefined : recorder;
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
      failuresInARow++;
      countFailedCommit(store);
      side?.failed(batch, error);
      return fail(taken, batch, error);
    }
    failuresInARow = 0;
    taken.stored(result.events);
    if (side) side.committed(batch, result);
    else store.notify();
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
      closing = true;
      endPause?.();
      await intake.close();
      await running;
    },
  };
}
