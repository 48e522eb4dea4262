import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createHookwright } from "hookwright";
import { sign } from "hookwright/verify";
import { loadCatalog } from "../catalogs/load.js";
import { listen, startCustomer } from "../customer.js";
import { createRelay } from "./relay.js";
import type { Events, StripeEvent } from "./translate.js";

const DAY = 24 * 3600;
const secret = `whsec_${randomBytes(24).toString("hex")}`;
const tenants = new Map([["cus_1", "acme"]]);

const dataDir = mkdtempSync(join(tmpdir(), "stripe-relay-"));
// Loopback is allowed only because this example's customer is on the same machine.
const hookwright = await createHookwright<Events>({ dataDir, allowNetworks: ["127.0.0.0/8"], logLevel: "warn" });
const customer = await startCustomer("veacon");
const relay = createRelay({ hookwright, secret, tenantOf: (id) => tenants.get(id) });
const url = await listen(relay);
const created = Math.floor(Date.now() / 1000);

/** Stands in for Stripe. */
async function send(id: string, change: string, status: string, key: string = secret): Promise<void> {
  const ends = { trial_end: created + 3 * DAY, current_period_end: created + 3 * DAY, cancel_at_period_end: false };
  const object = {
    id: "sub_1",
    customer: "cus_1",
    status,
    canceled_at: status === "canceled" ? created : null,
    ...ends,
  };
  const event: StripeEvent = { id, type: `customer.subscription.${change}`, created, data: { object } };
  const body = JSON.stringify(event);
  const response = await fetch(url, {
    method: "POST",
    body,
    headers: await sign(body, { profile: "stripe", secret: key }),
  });
  console.log(`${id} ${event.type}: ${response.status} ${await response.text()}`);
}

try {
  await loadCatalog(hookwright.api, "veacon");
  await hookwright.api.tenants.put("acme", { profile: "veacon" });
  await customer.subscribe(hookwright.api, "acme", ["subscription.*"]);

  await send("evt_1", "trial_will_end", "trialing");
  await send("evt_2", "updated", "active");
  await send("evt_2", "updated", "active");
  await send("evt_forged", "deleted", "canceled", "whsec_not_the_secret");
  await send("evt_3", "deleted", "canceled");
  await customer.received(3);
} finally {
  await new Promise((resolve) => relay.close(resolve));
  await hookwright.close();
  customer.close();
  rmSync(dataDir, { recursive: true });
}
