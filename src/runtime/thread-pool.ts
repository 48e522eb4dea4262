import { type TransferListItem, Worker } from "node:worker_threads";
import { builtPath } from "../config/package.js";
import { unavailable } from "../domain/problem.js";

/** Callers run one job at a time for each tenant, so a job waits only if this many other tenants have one running. */
const MAX_THREADS = 4;
const IDLE_TIMEOUT_MS = 60_000;

/** A job ran past the pool's time limit, and its thread was ended. */
export class JobTimeout extends Error {
  override readonly name = "JobTimeout";
}

/** Rejects with a JobTimeout, or with a 503 Problem if the thread could not start or died. */
export type RunInThread<Job, Result> = (job: Job, transfer?: TransferListItem[]) => Promise<Result>;

interface Task {
  job: unknown;
  transfer: TransferListItem[];
  resolve(result: never): void;
  reject(error: unknown): void;
}

function threadFailed(cause: unknown): Error {
  return unavailable("overloaded", "A helper thread of this node failed. Try again shortly.", cause);
}

/**
 * A pool of worker threads for work that would block the event loop. `file` is a module under dist/ that answers each
 * message with one message.
 *
 * The pool needs no closing: threads start on demand, exit when idle, and do not keep the process alive while idle.
 */
export function createThreadPool<Job, Result>(file: string, timeLimitMs: number): RunInThread<Job, Result> {
  const queue: Task[] = [];
  /** For each idle thread, the function that gives it a task. */
  const idle = new Set<(task: Task) => void>();
  let threads = 0;

  function startThread(first: Task): void {
    // The process's own flags, such as a loader or an inspector, are not meant for the thread.
    const worker = new Worker(builtPath(file), { execArgv: [] });
    let current: Task | undefined;
    let timer: NodeJS.Timeout | undefined;
    let ended = false;
    threads++;

    function end(error?: Error): void {
      if (ended) return;
      ended = true;
      clearTimeout(timer);
      idle.delete(run);
      threads--;
      current?.reject(error);
      void worker.terminate();
      dispatch();
    }

    function run(task: Task): void {
      idle.delete(run);
      clearTimeout(timer);
      current = task;
      // While a task runs, this timer keeps the process alive.
      timer = setTimeout(() => end(new JobTimeout(`The job took over ${timeLimitMs} ms.`)), timeLimitMs);
      worker.postMessage(task.job, task.transfer);
    }

    worker.on("message", (result) => {
      if (ended) return;
      clearTimeout(timer);
      current?.resolve(result as never);
      current = undefined;
      timer = setTimeout(end, IDLE_TIMEOUT_MS).unref();
      idle.add(run);
      dispatch();
    });
    worker.on("error", (error) => end(threadFailed(error)));
    worker.on("exit", (code) => end(threadFailed(new Error(`The thread exited with code ${code}.`))));
    worker.unref();
    run(first);
  }

  function dispatch(): void {
    while (queue.length > 0 && (idle.size > 0 || threads < MAX_THREADS)) {
      const task = queue.shift() as Task;
      const [run = startThread] = idle;
      try {
        run(task);
      } catch (error) {
        task.reject(threadFailed(error));
      }
    }
  }

  return (job, transfer = []) =>
    new Promise((resolve, reject) => {
      queue.push({ job, transfer, resolve, reject });
      dispatch();
    });
}
