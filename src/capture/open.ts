import type { SourceConfig, SourceSettings } from "./config.js";
import type { SourceDb } from "./source-db.js";

/** Opens a source, loading only the driver that it needs. No connection is made until the first query. */
export async function openSource(config: SourceConfig, settings: SourceSettings): Promise<SourceDb> {
  if (config.kind === "sqlite") return (await import("./sqlite/source.js")).sqliteSource(config);
  return (await import("./postgres/source.js")).postgresSource(config, settings);
}
