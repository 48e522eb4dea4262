import type { SourceConfig, SourceSettings } from "./config.js";
import { type Pace, paceFor } from "./pace.js";
import type { SourceDb } from "./source-db.js";

type Driver = (config: SourceConfig) => SourceDb;

/** What the sources of one node, or of one command, share. */
interface Shared {
  open: number;
  drivers: Partial<Record<SourceConfig["kind"], Promise<Driver>>>;
}

const sharedBySettings = new WeakMap<SourceSettings, Shared>();

/** The pace for the number of sources that are open with these settings. */
export function currentPace(settings: SourceSettings): Pace {
  return paceFor(sharedBySettings.get(settings)?.open ?? 0);
}

async function loadDriver(kind: SourceConfig["kind"], settings: SourceSettings): Promise<Driver> {
  const idleMs = (): number => currentPace(settings).idleLookMs;
  if (kind === "sqlite") return (await import("./sqlite/source.js")).sqliteDriver(idleMs);
  return (await import("./postgres/source.js")).postgresDriver(settings, idleMs);
}

/**
 * Opens a source, loading only the driver that it needs. No connection is made until the first query. Sources that are
 * opened with the same `settings` object share connections and threads. Close each source exactly once.
 */
export async function openSource(config: SourceConfig, settings: SourceSettings): Promise<SourceDb> {
  const shared = sharedBySettings.get(settings) ?? { open: 0, drivers: {} };
  sharedBySettings.set(settings, shared);
  const driver = shared.drivers[config.kind] ?? loadDriver(config.kind, settings);
  shared.drivers[config.kind] = driver;
  const db = (await driver)(config);
  shared.open++;
  return {
    ...db,
    close() {
      shared.open--;
      return db.close();
    },
  };
}
