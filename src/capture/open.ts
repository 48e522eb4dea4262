import type { Settings } from "../config/settings.js";
import type { SourceConfig } from "./config.js";
import type { SourceDb } from "./source-db.js";

export type SourceSettings = Pick<Settings, "databaseTimeoutSeconds" | "leaseSeconds" | "caFile">;

/** Loads only the driver in use, and connects only when first asked for something. */
export async function openSource(config: SourceConfig, settings: SourceSettings): Promise<SourceDb> {
  if (config.kind === "sqlite") return (await import("./sqlite/source.js")).sqliteSource(config);
  return (await import("./postgres/source.js")).postgresSource(config, settings);
}
