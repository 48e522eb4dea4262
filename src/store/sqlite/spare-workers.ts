import { Worker } from "node:worker_threads";
import { builtPath } from "../../config/package.js";

const WORKER = builtPath("store/sqlite/worker.js");
const SPARE_FOR_MS = 10_000;

/** Workers that have no database open, each with the timer that ends it. */
const spares = new Map<Worker, NodeJS.Timeout>();
let maxSpares = 0;

/**
 * Lets the next store reuse the threads of one that has closed. Starting a thread is most of the time that opening a
 * store takes, and the tests open hundreds. It is off otherwise, so that `close` leaves nothing in an application.
 */
export function keepSpareWorkers(count: number): void {
  maxSpares = count;
}

/** A worker thread that runs worker.ts and has no database open. */
export function takeWorker(): Worker {
  for (const [worker, timer] of spares) {
    spares.delete(worker);
    clearTimeout(timer);
    worker.removeAllListeners("message").removeAllListeners("error").removeAllListeners("exit").ref();
    return worker;
  }
  // The worker inherits only the profiling flags. Others, such as a module loader, would slow its start.
  return new Worker(WORKER, {
    execArgv: process.execArgv.filter((flag) => flag.startsWith("--cpu-prof")),
    resourceLimits: { maxYoungGenerationSizeMb: 8 },
  });
}

/** Takes back a worker that has closed its database. A spare does not keep the process alive, and ends soon if unused. */
export async function returnWorker(worker: Worker): Promise<void> {
  if (spares.size >= maxSpares) return void (await worker.terminate());
  const end = (): void => {
    spares.delete(worker);
    void worker.terminate();
  };
  spares.set(worker, setTimeout(end, SPARE_FOR_MS).unref());
  worker.once("exit", () => spares.delete(worker)).unref();
}
