import type { Logger } from "pino";
import { Problem } from "../domain/problem.js";
import type { Running } from "./context.js";

export interface LoopOptions {
  /** For the log: "Claiming lanes". */
  name: string;
  log: Logger;
  /** The rest between runs, in real time. Infinity runs it only when it is woken. */
  everyMs: number;
  /** The rest after a failure, which waking does not cut short. */
  retryMs?: number;
  /** Resolves to true to run again at once. */
  run(): Promise<boolean | undefined>;
}

export interface Loop extends Running {
  /** Makes sure that a run begins after this call. */
  wake(): void;
  /** Whether a run is under way or has been asked for. */
  readonly busy: boolean;
}

/** Background work that never overlaps itself and outlives any failure. An outage is logged once, and its end too. */
export function startLoop({ name, log, everyMs, retryMs = 500, run }: LoopOptions): Loop {
  let timer: NodeJS.Timeout | undefined;
  let current: Promise<void> | undefined;
  let wanted = false;
  let failing = false;
  let stopped = false;

  async function once(): Promise<void> {
    wanted = false;
    try {
      if (await run()) wanted = true;
      if (failing) log.info(`${name} works again`);
      failing = false;
    } catch (error) {
      if (!(error instanceof Problem)) log.error({ err: error }, `${name} failed`);
      else if (!failing) log.warn({ err: error }, `${name} failed, and will be tried again`);
      failing = true;
    }
  }

  function begin(): void {
    clearTimeout(timer);
    current = new Promise(setImmediate).then(once).then(() => {
      current = undefined;
      if (stopped) return;
      if (failing) timer = setTimeout(begin, retryMs);
      else if (wanted) begin();
      else if (everyMs !== Infinity) timer = setTimeout(begin, everyMs);
    });
  }

  begin();
  return {
    wake() {
      wanted = true;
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
