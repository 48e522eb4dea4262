import type { SourceConfig, TableConfig } from "./config.js";
import { type Manifest, planTable } from "./manifest.js";
import type { Drift } from "./schemas.js";
import type { Layout } from "./source-db.js";

type Finding = Omit<Drift, "table">;

const SETTINGS: Record<string, keyof Manifest> = {
  event_prefix: "prefix",
  tenant: "tenant",
  tenant_column: "tenant_column",
  ignore_columns: "ignored",
  exclude_columns: "excluded",
};

function differences(installed: Manifest, wanted: Manifest): Finding[] {
  const only = (one: Manifest, other: Manifest): string =>
    one.columns.filter((name) => !other.columns.includes(name) && !other.excluded.includes(name)).join(", ");
  const added = only(wanted, installed);
  const gone = only(installed, wanted);
  const changed = Object.entries(SETTINGS)
    .filter(([, key]) => JSON.stringify(installed[key]) !== JSON.stringify(wanted[key]))
    .map(([setting]) => setting)
    .join(", ");
  return [
    added && { code: "columns_changed", message: `New since the install, and not captured: ${added}.` },
    gone && { code: "columns_changed", message: `Dropped or renamed since the install: ${gone}.` },
    changed && { code: "settings_changed", message: `Changed since the install, and not yet in effect: ${changed}.` },
  ].filter((finding) => finding !== "");
}

function findingsOf(source: SourceConfig, config: TableConfig, layout: Layout): Finding[] {
  const table = layout.tables.get(config.name);
  const wanted = planTable(source.kind, config, table);
  if ("code" in wanted) return [wanted];
  const installed = layout.installed.find((each) => each.manifest.table === config.name);
  if (!installed || installed.target !== table?.target) {
    return [{ code: "trigger_missing", message: "It has no trigger, so its changes are not captured." }];
  }
  const broken = installed.fault === null ? [] : [{ code: "trigger_broken", message: installed.fault }];
  return [...broken, ...differences(installed.manifest, wanted)];
}

/** How the source's triggers differ from those that an install would make now. */
export function findDrift(source: SourceConfig, layout: Layout): Drift[] {
  const configured = source.tables.flatMap((config) =>
    findingsOf(source, config, layout).map((finding) => ({ table: config.name, ...finding })),
  );
  const message = "It is still captured, though the config file no longer names it.";
  const leftOver = layout.installed
    .filter(({ manifest, target }) => target !== null && !source.tables.some(({ name }) => name === manifest.table))
    .map(({ manifest }) => ({ table: manifest.table, code: "not_configured", message }));
  return [...configured, ...leftOver];
}

/** Whether it can lose or leak data. Changed columns cannot: only those of the install are captured, by design. */
export function isHarmful({ code }: Drift): boolean {
  return code !== "columns_changed";
}
