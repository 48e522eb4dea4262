import type { Worker } from "node:worker_threads";
import { unavailable } from "../../domain/problem.js";
import { type Channel, openChannel, type WorkerError } from "./channel.js";
import type { ThreadOptions, ThreadRequest } from "./protocol.js";
import { returnWorker, takeWorker } from "./spare-workers.js";

/** The main thread's handle on one of the store's worker threads, and so on that thread's one connection. */
export interface SqliteThread {
  call<T>(request: ThreadRequest, transfer?: ArrayBuffer[]): Promise<T>;
  /**
   * Waits for exclusive use of the connection, first come first served, and resolves to the function that releases it.
   * A call made without it could land in the middle of another caller's transaction.
   */
  acquire(): Promise<() => void>;
  close(): Promise<void>;
}

/** Errors that mean the database is unusable for now become 503 Problems. Others, such as a bad query, keep their code. */
function toError({ code, message }: WorkerError): Error {
  const error = Object.assign(new Error(message), { code });
  if (code === "SQLITE_FULL") return unavailable("storage_full", "The disk is full, so nothing was stored.", error);
  if (/^SQLITE_(IOERR|BUSY|NOMEM|CANTOPEN|READONLY)/.test(code ?? "")) {
    return unavailable("storage_unavailable", `The database cannot be used now: ${message}.`, error);
  }
  return error;
}

interface StartedWorker {
  worker: Worker;
  channel: Channel<ThreadRequest>;
  /** Settles when the worker has opened the database file, or has failed to. */
  opened: Promise<unknown>;
}

/** The worker starts at the first call. If it dies or cannot open the file, the next call starts a new one. */
export function createThread(options: ThreadOptions): SqliteThread {
  let started: StartedWorker | undefined;
  let closed = false;
  let lastRelease = Promise.resolve();

  function start(): StartedWorker {
    const worker = takeWorker();
    const channel = openChannel<ThreadRequest>(worker, {
      toError,
      onStop(cause) {
        if (started?.channel === channel) started = undefined;
        return unavailable("storage_unavailable", "The database's thread has stopped.", cause);
      },
    });
    const opened = channel.call({ op: "open", options }).catch(async (error) => {
      await channel.terminate();
      throw error;
    });
    return { worker, channel, opened };
  }

  return {
    async call<T>(request: ThreadRequest, transfer?: ArrayBuffer[]): Promise<T> {
      if (closed) throw unavailable("storage_unavailable", "The database is closed.");
      started ??= start();
      const { channel, opened } = started;
      await opened;
      return channel.call<T>(request, transfer);
    },
    acquire() {
      const previous = lastRelease;
      let release: () => void;
      lastRelease = new Promise((resolve) => {
        release = resolve;
      });
      return previous.then(() => release);
    },
    async close() {
      closed = true;
      if (!started) return;
      const { worker, channel, opened } = started;
      started = undefined;
      // A worker that failed is terminated, which closes its connection too.
      await opened.then(() => channel.call({ op: "close" })).then(() => returnWorker(worker), channel.terminate);
    },
  };
}
