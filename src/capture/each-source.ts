import type { Settings } from "../config/settings.js";
import { refusal } from "../config/text-file.js";
import { safeMessage } from "../domain/log-errors.js";
import { readSources, type SourceConfig } from "./config.js";
import { openSource } from "./open.js";
import type { SourceDb } from "./source-db.js";
import { readSourceRows, sealerOf } from "./stored/offline.js";
import { configOf } from "./stored/rows.js";

type Warn = (line: string) => void;

/**
 * The stored sources, or those of them that are `wanted`. If they cannot be read, that is only a warning while the
 * config file has sources to work on, so that a migration job needs no access to Hookwright's own database.
 */
async function readStored(settings: Settings, wanted: (name: string) => boolean, warn?: Warn): Promise<SourceConfig[]> {
  try {
    const rows = (await readSourceRows(settings)).filter(({ name }) => wanted(name));
    return rows.map((row) => configOf(sealerOf(settings), row));
  } catch (error) {
    const message = `The sources that were added through the API cannot be read: ${safeMessage(error as Error)}`;
    if (!warn) throw refusal(message, error);
    warn(message);
    return [];
  }
}

async function chooseSources(settings: Settings, names: readonly string[], warn: Warn): Promise<SourceConfig[]> {
  const configured = readSources(settings);
  const isConfigured = (name: string): boolean => configured.some((config) => config.name === name);
  const isChosen = (name: string): boolean => names.length === 0 || names.includes(name);
  const chosen = configured.filter(({ name }) => isChosen(name));
  if (names.length > 0 && names.every(isConfigured)) return chosen;

  const optional = names.length === 0 && configured.length > 0;
  const wanted = (name: string): boolean => isChosen(name) && !isConfigured(name);
  chosen.push(...(await readStored(settings, wanted, optional ? warn : undefined)));
  const unknown = names.find((name) => !chosen.some((config) => config.name === name));
  if (unknown === undefined && chosen.length > 0) return chosen;

  const known = new Set([...configured, ...(await readSourceRows(settings))].map(({ name }) => name));
  if (known.size === 0) {
    throw refusal("There are no sources. Add one under `sources` in hookwright.yaml, or give --config or --data-dir.");
  }
  throw refusal(`There is no source named "${unknown}". There are: ${[...known].join(", ")}.`);
}

/** Runs `work` on each named source in turn, or on all if `names` is empty. It needs no running server. */
export async function eachSource(
  settings: Settings,
  names: readonly string[],
  work: (config: SourceConfig, db: SourceDb) => Promise<void>,
  warn: Warn = () => {},
): Promise<void> {
  for (const config of await chooseSources(settings, names, warn)) {
    const db = await openSource(config, settings);
    await work(config, db).finally(db.close);
  }
}
