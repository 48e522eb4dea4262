import { readFileSync } from "node:fs";
import type { Client, EventTypeInput } from "hookwright/client";
import { parse } from "yaml";

/** Does for an embedded Hookwright what `hookwright event-types load` does for a server. */
export async function loadCatalog(api: Client, vendor: "veacon" | "arcnm"): Promise<void> {
  const text = readFileSync(new URL(`${vendor}.yaml`, import.meta.url), "utf8");
  const types: (EventTypeInput & { name: string })[] = parse(text);
  for (const { name, ...type } of types) await api.eventTypes.put(name, type);
}
