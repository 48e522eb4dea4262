import type { Logger } from "pino";
import type { Running } from "../runtime/context.js";
import { type Pause, startLoop } from "../runtime/loop.js";
import type { Source } from "../schemas/sources.js";
import { RUN_INSTALL } from "./finding.js";
import { isUp } from "./status.js";

export interface WatchOptions {
  source: string;
  log: Logger;
  read(): Promise<Source>;
  /** Whether the server installs the source's triggers itself. */
  followsSchema?: boolean;
  everyMs: Pause;
}

export interface Watch extends Running {
  /** The status at the latest check. Null until the first check ends, and after a check that threw. */
  latest(): Source | null;
}

/**
 * Checks a source's status periodically, and logs each change. The relay alone would not notice a missing trigger, or
 * outbox rows that are hidden from it: both look like an application with nothing to publish.
 */
export function startWatch({ source, log, read, followsSchema, everyMs }: WatchOptions): Watch {
  let latest: Source | null = null;
  const logged = { error: "null", drift: "[]", warnings: "[]" };

  /** Whether this part of the status has changed since the last call for it. */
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
    // The relay logs outages itself. And an unreachable source reports no drift, which must not be logged as fixed.
    if (!isUp(latest)) return;
    const { error, drift, warnings } = latest;
    if (changed(latest, "error")) {
      if (error === null) log.info({ source }, "The source is no longer stalled");
      else log.warn({ source, cause: error }, "The source is stalled");
    }
    if (changed(latest, "drift")) {
      if (drift.length === 0) log.info({ source }, "The source's drift has ended");
      else log.warn({ source, drift }, `The source's triggers have drifted${followsSchema ? "" : `. ${RUN_INSTALL}`}`);
    }
    if (changed(latest, "warnings") && warnings.length > 0) log.warn({ source, warnings }, "The source has warnings");
  }

  const { stop } = startLoop({ name: `Checking ${source}`, log, everyMs, retryMs: everyMs, run });
  return { latest: () => latest, stop };
}
