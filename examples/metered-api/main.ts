import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startCustomer } from "../customer.js";
import { startService } from "./service.js";

const directory = mkdtempSync(join(tmpdir(), "metered-api-"));
const service = await startService(directory);
const veacon = await startCustomer("veacon");
const arcnm = await startCustomer("arcnm");
try {
  const id = randomUUID();
  const key = await service.signUp({ id, monthly_quota: 10, low_balance_cents: 600, budget_cap_cents: 500 });
  await veacon.subscribe(service.hookwright.api, id, ["quota.*", "key.*"]);
  await arcnm.subscribe(service.hookwright.api, id, ["wallet.*", "extraction.*"]);

  const post = async (path: string): Promise<void> => {
    const response = await fetch(service.url + path, { method: "POST", headers: { authorization: `Bearer ${key}` } });
    await response.arrayBuffer();
    console.log(`POST ${path}: ${response.status}`);
  };

  // Twelve calls at once against a quota of ten: two are refused, and each alert fires once.
  await Promise.all(Array.from({ length: 12 }, () => post("/lookups")));
  await veacon.received(2);
  for (const path of ["/top-ups?cents=1000", "/extractions", "/extractions", "/extractions"]) await post(path);
  await arcnm.received(5);
  for (const path of ["/key/rotate", "/key/revoke", "/lookups"]) await post(path);
  await veacon.received(4);
} finally {
  await service.close();
  veacon.close();
  arcnm.close();
  rmSync(directory, { recursive: true });
}
