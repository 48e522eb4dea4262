import { setTimeout as sleep } from "node:timers/promises";
import { StartupError } from "../../domain/problem.js";
import type { Client, Delivery } from "../../sdk/client/index.js";
import { createVerifier } from "../../sdk/verify/index.js";
import type { DemoReceiver } from "./receiver.js";

export const TOUR_TENANT = "acme";
export const TOUR_PATH = "/webhooks";

const FAILS_ONCE = "invoice.paid";
const MAX_WAIT_MS = 30_000;
const EVENTS = [
  { type: "customer.created", data: { id: "cus_1001", plan: "team" } },
  { type: "invoice.created", data: { id: "inv_2001", customer: "cus_1001", total_cents: 4900 } },
  { type: FAILS_ONCE, data: { id: "inv_2001", paid_cents: 4900 } },
];

export function printLine(line = ""): void {
  process.stdout.write(`${line}\n`);
}

/** Publishes three events, fails one of them once, and prints what happens. Throws unless all are delivered. */
export async function tour(client: Client, receiver: DemoReceiver): Promise<void> {
  await client.tenants.put(TOUR_TENANT, { name: "Acme" });
  const fields = {
    url: receiver.origin + TOUR_PATH,
    description: "The terminal's receiver",
    events: ["*"],
    policy: { retry_schedule: [1, 5] },
  };
  const endpoint = await client.endpoints.create(TOUR_TENANT, fields);
  let failed = false;
  receiver.serve(TOUR_PATH, createVerifier({ secret: endpoint.secret ?? undefined }), ({ id, type }) => {
    const fail = type === FAILS_ONCE && !failed;
    failed ||= fail;
    printLine(`  received   ${type.padEnd(17)} ${id}  signature verified, answered ${fail ? "500 on purpose" : "200"}`);
    return fail ? [500, "Failed on purpose"] : [200, "OK"];
  });
  for (const event of EVENTS) {
    const { id } = await client.events.publish(TOUR_TENANT, event);
    printLine(`  published  ${event.type.padEnd(17)} ${id}`);
  }
  let log: Delivery[];
  const deadline = performance.now() + MAX_WAIT_MS;
  do {
    await sleep(100);
    log = (await client.endpoints.deliveries(TOUR_TENANT, endpoint.id)).data;
  } while (log.some((row) => row.status === "pending") && performance.now() < deadline);
  printLine("\nThe delivery log:\n");
  for (const row of log.toReversed())
    printLine(`  ${row.status.padEnd(10)} ${row.event_type.padEnd(17)} attempts: ${row.attempt_count}`);
  const delivered = log.filter((row) => row.status === "delivered").length;
  if (delivered !== EVENTS.length)
    throw new StartupError(`The demo delivered ${delivered} of ${EVENTS.length} events.`);
}
