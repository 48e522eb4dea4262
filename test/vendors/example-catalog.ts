import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { loadCatalog } from "../../examples/catalogs/load.js";
import { createClient } from "../../src/sdk/client/index.js";
import { ADMIN_TOKEN, type Server } from "../support/harness.js";

/** Loads the catalog that the examples ship for a vendor, and returns each type's example as an event. */
export async function exampleEvents(server: Server, vendor: "veacon" | "arcnm") {
  await loadCatalog(createClient({ url: server.url, token: ADMIN_TOKEN }), vendor);
  const text = readFileSync(new URL(`../../examples/catalogs/${vendor}.yaml`, import.meta.url), "utf8");
  return parse(text).map(({ name, example }) => ({ type: name, data: example }));
}
