import type { Logger } from "pino";
import type { Running } from "../context.js";
import { startLoop } from "../loop.js";
import type { Source } from "./schemas.js";
import { isUp } from "./status.js";

const CHECK_MS = 60_000;

export interface WatchOptions {
  source: string;
  log: Logger;
  read(): Promise<Source>;
  everyMs?: number;
}

export interface Watch extends Running {
  /** Null until the first check ends, and after one that failed. */
  latest(): Source | null;
}

/** A table that lost its trigger looks to the relay like a quiet one, so only this check notices. */
export function startWatch({ source, log, read, everyMs = CHECK_MS }: WatchOptions): Watch {
  let latest: Source | null = null;
  let logged = "[]";

  async function run(): Promise<undefined> {
    latest = await read().catch((error) => {
      latest = null;
      throw error;
    });
    const { drift } = latest;
    const found = JSON.stringify(drift);
    // The relay logs an outage, and one says nothing about whether the drift has ended.
    if (!isUp(latest) || found === logged) return;
    logged = found;
    if (drift.length === 0) log.info({ source }, "The source's drift has ended");
    else log.warn({ source, drift }, "The source's triggers have drifted. Run: hookwright capture install");
  }

  const { stop } = startLoop({ name: `Checking ${source}`, log, everyMs, retryMs: everyMs, run });
  return { latest: () => latest, stop };
}
