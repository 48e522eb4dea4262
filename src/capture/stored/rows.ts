import { refusal } from "../../config/text-file.js";
import { type Sealer, sealContext } from "../../secrets/sealer.js";
import type { Row } from "../../store/tables.js";
import { readSource, type SourceConfig } from "../config.js";

/* Converts between a source that was added through the API and its row in the `sources` table. */

export type SourceRow = Row<"sources">;

/** A source that is stored in Hookwright's database, and not named in the config file. */
export interface StoredConfig extends SourceConfig {
  version: number;
}

export function isStored(config: SourceConfig): config is StoredConfig {
  return "version" in config;
}

/** A SQLite file's path is stored in full, so that it means the same file for every node and command. */
export function sealUrl(sealer: Sealer, { name, kind, location }: SourceConfig): string {
  return sealer.seal(kind === "sqlite" ? `sqlite:${location}` : location, sealContext.source(name));
}

function openUrl(sealer: Sealer, { name, sealed_url }: SourceRow): string {
  try {
    return sealer.open(sealed_url, sealContext.source(name));
  } catch (error) {
    throw refusal(
      `The URL of the source ${name} is damaged, or is sealed under a master key that was not given.`,
      error,
    );
  }
}

/** Throws a StartupError if the URL cannot be opened, or the settings are not valid in this release. */
export function configOf(sealer: Sealer, row: SourceRow): StoredConfig {
  const settings = { ...JSON.parse(row.settings), url: openUrl(sealer, row) };
  return { ...readSource(row.name, settings, "."), version: Number(row.version) };
}
