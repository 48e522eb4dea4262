import { Worker } from "node:worker_threads";
import { builtPath } from "../../config/package.js";
import { type Channel, openChannel } from "../../store/sqlite/channel.js";
import { checkSqliteDriver } from "../../store/sqlite/driver.js";
import { createLookout, type Lookout, type WatchedOutbox } from "../lookout.js";
import type { SourceRequest } from "./worker.js";

const WORKER = builtPath("capture/sqlite/worker.js");
/** How long a request keeps trying while its database is locked. */
const BUSY_TIMEOUT_MS = 1000;

export interface Outbox extends WatchedOutbox {
  file: string;
}

/** A worker thread that holds the connections of many SQLite sources. */
export interface Thread {
  /** The worker starts at the first call. If it dies, the next call starts a new one. */
  call<T>(request: SourceRequest): Promise<T>;
  lookout: Lookout<Outbox>;
  /** Closes a file's connection, which a later call would open again. */
  closeFile(file: string): Promise<void>;
  terminate(): Promise<void>;
}

export function isBusy(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code?.startsWith("SQLITE_BUSY") === true;
}

export function createThread(idleMs: () => number): Thread {
  let channel: Channel<SourceRequest> | undefined;
  let terminated = false;

  function start(): Channel<SourceRequest> {
    if (terminated) throw new Error("it has been closed");
    checkSqliteDriver();
    const options = { execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 4 } };
    const started = openChannel<SourceRequest>(new Worker(WORKER, options), {
      toError: ({ code, message }) => Object.assign(new Error(message), { code }),
      onStop(cause) {
        if (channel === started) channel = undefined;
        return new Error(cause instanceof Error ? cause.message : "its thread has stopped");
      },
    });
    return started;
  }

  /** The worker waits only briefly for a lock, so that other sources get their turn. The longer wait is here. */
  async function call<T>(request: SourceRequest): Promise<T> {
    const deadline = performance.now() + BUSY_TIMEOUT_MS;
    for (;;) {
      try {
        channel ??= start();
        return await channel.call<T>(request);
      } catch (error) {
        if (!isBusy(error) || performance.now() > deadline) throw error;
      }
    }
  }

  async function findRows(outboxes: Outbox[]): Promise<Outbox[]> {
    const filled = await call<boolean[]>({ look: outboxes.map(({ file }) => file) });
    return outboxes.filter((_, index) => filled[index]);
  }

  return {
    call,
    lookout: createLookout({ findRows, idleMs }),
    closeFile: async (file) => channel?.call({ close: file }),
    async terminate() {
      terminated = true;
      await channel?.terminate();
    },
  };
}
