import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "../../runtime/context.js";
import { type Client, rawJson } from "../../sdk/client/index.js";
import type { ProfileName } from "../../sdk/verify/built-in-schemes.js";
import { createVerifier } from "../../sdk/verify/index.js";
import { CATALOG, type DemoType, INVOICE_PAID } from "./catalog.js";
import type { CatchingUpClock } from "./clock.js";
import type { DemoReceiver } from "./receiver.js";
import { DEMO_TENANTS, type DemoEndpoint, OUTAGE_ENDPOINT, SHOWCASE_TENANT } from "./tenants.js";

const HOUR_MS = 3_600_000;
const HOURS = 24;
export const HISTORY_MS = HOURS * HOUR_MS;
/** A paid invoice that is too small for the filter of "Large invoice alerts". */
export const FILTERED_EVENT = "evt_small_invoice";

/** How far each request moves the demo's clock. Concurrent requests add up, so busy hours show higher latency. */
const RECEIVER_WORK_MS = 6;
const MAX_WAIT_MS = 5000;

export interface HistoryParts {
  client: Client;
  receiver: DemoReceiver;
  clock: CatchingUpClock;
  context: Pick<Context, "activity" | "lanesChanged">;
}

interface Stage extends HistoryParts {
  /** Whether the history is complete. */
  live: boolean;
}

/** An hour's traffic as a fraction of the peak: a quiet night, a busy day, and some noise. */
function traffic(hoursAgo: number): number {
  return 0.58 - 0.36 * Math.cos((2 * Math.PI * (hoursAgo - 19)) / HOURS) + 0.07 * Math.sin(hoursAgo * 2.3);
}

async function addEndpoint(stage: Stage, tenant: string, { path, fields, fail }: DemoEndpoint): Promise<void> {
  const { client, receiver, clock } = stage;
  const body = { url: receiver.origin + path, ...fields };
  const { profile, secret, public_key } = await client.endpoints.create(tenant, body);
  const key = secret === null ? { publicKey: public_key ?? "" } : { secret };
  let requests = 0;
  receiver.serve(path, createVerifier({ profile: profile as ProfileName, ...key, now: clock.now }), () => {
    clock.skip(RECEIVER_WORK_MS);
    return fail?.((Date.now() - clock.now()) / HOUR_MS, ++requests, stage.live) || [200, '{"received":true}'];
  });
}

async function addTenants(stage: Stage): Promise<void> {
  const { client } = stage;
  for (const type of CATALOG) {
    const body = { description: type.description, schema: type.schema, example: rawJson(type.data(0)) };
    await client.eventTypes.put(type.name, body);
  }
  for (const { id, name, profile, endpoints } of DEMO_TENANTS) {
    await client.tenants.put(id, { name, profile, owner_email: `ops@${id}.example` });
    for (const endpoint of endpoints) await addEndpoint(stage, id, endpoint);
  }
  await client.apiKeys.create({ name: "Storefront", scopes: ["events:write", "portal:write"] });
}

/** Waits until the server has sent and recorded every delivery that is due on the demo's clock. */
async function waitUntilIdle({ context }: HistoryParts): Promise<void> {
  context.lanesChanged([]);
  const deadline = performance.now() + MAX_WAIT_MS;
  for (let busy = true; busy && performance.now() < deadline; ) {
    await sleep(2);
    const activity = context.activity();
    busy = activity !== null && (activity.working || activity.attemptsInFlight > 0);
  }
}

/**
 * Generates a day of traffic in a few seconds. No row is inserted directly: each event is published, signed, sent,
 * verified and recorded as usual, while the server's clock skips from hour to hour.
 */
export async function makeHistory(parts: HistoryParts): Promise<void> {
  const { client, clock } = parts;
  const stage = { ...parts, live: false };
  await addTenants(stage);
  let published = 0;
  for (let hoursAgo = HOURS; hoursAgo >= 0; hoursAgo--) {
    clock.skip(Date.now() - hoursAgo * HOUR_MS - clock.now());
    const events = DEMO_TENANTS.flatMap(({ id, peak }) =>
      Array.from({ length: Math.round(peak * traffic(hoursAgo)) }, () => {
        const type = CATALOG[++published % CATALOG.length] as DemoType;
        return { tenant: id, type: type.name, data: rawJson(type.data(published)) };
      }),
    );
    await client.events.publishBatch(events);
    await waitUntilIdle(parts);
  }
  const small = { id: FILTERED_EVENT, type: INVOICE_PAID.name, data: rawJson(INVOICE_PAID.data(0)) };
  await client.events.publish(SHOWCASE_TENANT, small);
  await waitUntilIdle(parts);
  // The day's overdue invoices now match the endpoint, which makes them missed events for a catch-up.
  await client.endpoints.update(SHOWCASE_TENANT, OUTAGE_ENDPOINT, { events: ["invoice.*"] });
  stage.live = true;
}
