import type { Drift } from "../schemas/sources.js";
import type { SourceConfig, SourceSettings } from "./config.js";
import { isFixedByInstall, isHarmful } from "./drift.js";
import { fault, RUN_INSTALL, type SourceFinding, warning } from "./finding.js";
import { openSource } from "./open.js";
import { examine, isUp } from "./status.js";

export type { SourceFinding } from "./finding.js";

function driftFinding(drift: Drift): SourceFinding {
  const fix = isFixedByInstall(drift) ? RUN_INSTALL : "Then check with: hookwright capture status";
  return (isHarmful(drift) ? fault : warning)(`Table ${drift.table}: ${drift.message}`, fix);
}

/** Finds all problems of one source, for `hookwright doctor`. It opens its own connection, and changes nothing. */
export async function checkSource(config: SourceConfig, settings: SourceSettings): Promise<SourceFinding[]> {
  const db = await openSource(config, settings);
  const { status, findings } = await examine(config, db, false).finally(db.close);
  if (!isUp(status)) return findings;
  const setAside = warning(
    `Rows that could not be published have been set aside: ${status.set_aside}.`,
    `GET /v1/sources/${config.name}/set-aside gives the reasons. Retry or discard them.`,
  );
  return [...findings, ...status.drift.map(driftFinding), ...(status.set_aside ? [setAside] : [])];
}
