import { Worker } from "node:worker_threads";
import { builtPath } from "../../config/package.js";
import { unavailable } from "../../domain/problem.js";
import type { ThreadOptions, ThreadReply, ThreadRequest } from "./protocol.js";

const WORKER = builtPath("store/sqlite/worker.js");

export interface SqliteThread {
  call<T>(request: ThreadRequest, transfer?: ArrayBuffer[]): Promise<T>;
  /** Waits for the connection's one turn, first come first served. Call the result to end the turn. */
  turn(): Promise<() => void>;
  close(): Promise<void>;
}

function toError({ code, message }: { code: string | undefined; message: string }): Error {
  const error = Object.assign(new Error(message), { code });
  if (code === "SQLITE_FULL") return unavailable("storage_full", "The disk is full, so nothing was stored.", error);
  if (/^SQLITE_(IOERR|BUSY|NOMEM|CANTOPEN|READONLY)/.test(code ?? "")) {
    return unavailable("storage_unavailable", `The database cannot be used now: ${message}.`, error);
  }
  return error;
}

interface Channel {
  worker: Worker;
  waiting: { resolve(value: unknown): void; reject(error: Error): void }[];
}

interface Link extends Channel {
  opened: Promise<unknown>;
}

function post({ worker, waiting }: Channel, request: ThreadRequest, transfer?: ArrayBuffer[]): Promise<unknown> {
  return new Promise((resolve, reject) => {
    worker.postMessage(request, transfer);
    waiting.push({ resolve, reject });
  });
}

/** Starts on first use, and again after a thread that died or could not open its file. */
export function createThread(options: ThreadOptions): SqliteThread {
  let link: Link | undefined;
  let closed = false;
  let lastTurn = Promise.resolve();

  function start(): Link {
    // Of the process's flags, only profiling suits the thread. A loader, say, would slow its start.
    const worker = new Worker(WORKER, {
      execArgv: process.execArgv.filter((flag) => flag.startsWith("--cpu-prof")),
      resourceLimits: { maxYoungGenerationSizeMb: 8 },
    });
    const waiting: Channel["waiting"] = [];
    const stopped = (cause: unknown): void => {
      if (link?.worker === worker) link = undefined;
      const problem = unavailable("storage_unavailable", "The database's thread has stopped.", cause);
      for (const { reject } of waiting.splice(0)) reject(problem);
    };
    worker.on("error", stopped).on("exit", stopped);
    worker.on("message", (reply: ThreadReply) => {
      const caller = waiting.shift();
      if ("error" in reply) caller?.reject(toError(reply.error));
      else caller?.resolve(reply.value);
    });
    const opened = post({ worker, waiting }, { op: "open", options }).catch(async (error) => {
      await worker.terminate();
      throw error;
    });
    return { worker, waiting, opened };
  }

  return {
    async call<T>(request: ThreadRequest, transfer?: ArrayBuffer[]): Promise<T> {
      if (closed) throw unavailable("storage_unavailable", "The database is closed.");
      link ??= start();
      const current = link;
      await current.opened;
      return post(current, request, transfer) as Promise<T>;
    },
    turn() {
      const previous = lastTurn;
      let end: () => void;
      lastTurn = new Promise((resolve) => {
        end = resolve;
      });
      return previous.then(() => end);
    },
    async close() {
      closed = true;
      const current = link;
      if (!current) return;
      // A thread that fails here has stopped, which is all that was asked.
      await current.opened.then(() => post(current, { op: "close" })).catch(() => {});
      await current.worker.terminate();
    },
  };
}
