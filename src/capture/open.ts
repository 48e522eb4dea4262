import type { SourceConfig, SourceSettings } from "./config.js";
import type { SourceDb } from "./source-db.js";

/** Loads only the driver in use, and connects only when first asked for something. */
export async function openSource(config: SourceConfig, settings: SourceSettings): Promise<SourceDb> {
  if (config.kind === "sqlite") return (await import("./sqlite/source.js")).sqliteSource(config);
  return (await import("./postgres/source.js")).postgresSource(config, settings);
}
