import type { Logger } from "pino";
import { Problem } from "../domain/problem.js";
import type { Running } from "./context.js";

/** In milliseconds. A function is called at the start of each pause. */
export type Pause = number | (() => number);

export interface LoopOptions {
  /** The subject of the loop's log messages, such as "Claiming lanes". */
  name: string;
  log: Logger;
  /** The pause between runs, in real time. With Infinity, the loop runs once at the start and then only when woken. */
  everyMs: Pause;
  /** The pause after a failed run. `wake` does not shorten it. */
  retryMs?: Pause;
  /** Does one round of the work. Resolve to true to run again without a pause. */
  run(): Promise<boolean | undefined>;
}

export interface Loop extends Running {
  /** Requests a run that starts after this call. If a run is in progress, another follows it. */
  wake(): void;
  /** True while a run is in progress, has been requested, or is waiting to be retried. */
  readonly busy: boolean;
}

/**
 * Calls `run` repeatedly in the background. Runs never overlap, and a failed run is retried.
 *
 * A Problem, such as a database outage, is logged once for each series of failures. Any other error is logged every
 * time. The recovery is logged too.
 */
export function startLoop({ name, log, everyMs, retryMs = 500, run }: LoopOptions): Loop {
  let timer: NodeJS.Timeout | undefined;
  let current: Promise<void> | undefined;
  let runRequested = false;
  let failing = false;
  let stopped = false;

  async function runOnce(): Promise<void> {
    runRequested = false;
    try {
      if (await run()) runRequested = true;
      if (failing) log.info(`${name} works again`);
      failing = false;
    } catch (error) {
      if (!(error instanceof Problem)) log.error({ err: error }, `${name} failed`);
      else if (!failing) log.warn({ err: error }, `${name} failed, and will be tried again`);
      failing = true;
    }
  }

  function beginAfter(pause: Pause): void {
    const ms = typeof pause === "number" ? pause : pause();
    if (ms !== Infinity) timer = setTimeout(begin, ms);
  }

  function begin(): void {
    clearTimeout(timer);
    current = new Promise(setImmediate).then(runOnce).then(() => {
      current = undefined;
      if (stopped) return;
      if (failing) beginAfter(retryMs);
      else if (runRequested) begin();
      else beginAfter(everyMs);
    });
  }

  begin();
  return {
    wake() {
      runRequested = true;
      if (!current && !failing && !stopped) begin();
    },
    get busy() {
      return current !== undefined || failing;
    },
    async stop() {
      stopped = true;
      clearTimeout(timer);
      await current;
    },
  };
}
