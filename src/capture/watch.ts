import type { Logger } from "pino";
import type { Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import type { Source } from "../schemas/sources.js";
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

/** To the relay, a table without its trigger or an outbox whose rows are hidden looks quiet. Only this check notices. */
export function startWatch({ source, log, read, everyMs = CHECK_MS }: WatchOptions): Watch {
  let latest: Source | null = null;
  const logged = { error: "null", drift: "[]", warnings: "[]" };

  /** Whether this part of the status differs from what was last logged. */
  function changed(status: Source, part: keyof typeof logged): boolean {
    const before = logged[part];
    logged[part] = JSON.stringify(status[part]) ?? before;
    return logged[part] !== before;
  }

  async function run(): Promise<undefined> {
    latest = await read().catch((error) => {
      latest = null;
      throw error;
    });
    // The relay logs an outage, and one says nothing about whether the rest has ended.
    if (!isUp(latest)) return;
    const { error, drift, warnings } = latest;
    if (changed(latest, "error")) {
      if (error === null) log.info({ source }, "The source is no longer stalled");
      else log.warn({ source, cause: error }, "The source is stalled");
    }
    if (changed(latest, "drift")) {
      if (drift.length === 0) log.info({ source }, "The source's drift has ended");
      else log.warn({ source, drift }, "The source's triggers have drifted. Run: hookwright capture install");
    }
    if (changed(latest, "warnings") && warnings.length > 0) log.warn({ source, warnings }, "The source has warnings");
  }

  const { stop } = startLoop({ name: `Checking ${source}`, log, everyMs, retryMs: everyMs, run });
  return { latest: () => latest, stop };
}
