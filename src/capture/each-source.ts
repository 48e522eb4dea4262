import type { Settings } from "../config/settings.js";
import { refusal } from "../config/text-file.js";
import { readSources, type SourceConfig } from "./config.js";
import { openSource } from "./open.js";
import type { SourceDb } from "./source-db.js";

/** Runs `work` on each named source in turn, or on all if `names` is empty. It needs no running server and no store. */
export async function eachSource(
  settings: Settings,
  names: readonly string[],
  work: (config: SourceConfig, db: SourceDb) => Promise<void>,
): Promise<void> {
  const all = readSources(settings);
  if (all.length === 0)
    throw refusal("There are no sources. Add one under `sources` in hookwright.yaml, or give --config.");
  const unknown = names.find((name) => !all.some((config) => config.name === name));
  if (unknown !== undefined) {
    throw refusal(`There is no source named "${unknown}". There are: ${all.map(({ name }) => name).join(", ")}.`);
  }
  for (const config of all.filter(({ name }) => names.length === 0 || names.includes(name))) {
    const db = await openSource(config, settings);
    await work(config, db).finally(db.close);
  }
}
