import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createApp } from "../../app.js";
import { resolveSettings } from "../../config/load.js";
import { StartupError } from "../../domain/problem.js";
import type { Delivery } from "../../services/schemas/deliveries.js";
import { stopSignal } from "../stop-signal.js";
import { startDemoReceiver } from "./receiver.js";

const TENANT = "/v1/tenants/acme";
const FAILS_ONCE = "invoice.paid";
const PATIENCE_MS = 30_000;
const EVENTS = [
  { type: "customer.created", data: { id: "cus_1001", plan: "team" } },
  { type: "invoice.created", data: { id: "inv_2001", customer: "cus_1001", total_cents: 4900 } },
  { type: FAILS_ONCE, data: { id: "inv_2001", paid_cents: 4900 } },
];

function say(line = ""): void {
  process.stdout.write(`${line}\n`);
}

async function tour(url: string, token: string, stopped: Promise<void> | null): Promise<void> {
  async function call<T>(method: string, path: string, body?: unknown): Promise<T> {
    const response = await fetch(url + path, {
      method,
      headers: { authorization: `Bearer ${token}` },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new StartupError(`${method} ${path} answered ${response.status}: ${await response.text()}`);
    return (await response.json()) as T;
  }

  let failed = false;
  let refusals = 0;
  const receiver = await startDemoReceiver({
    answer({ id, type }) {
      const fail = type === FAILS_ONCE && !failed;
      failed ||= fail;
      say(`  received   ${type.padEnd(17)} ${id}  signature verified, answered ${fail ? "500 on purpose" : "200"}`);
      return fail ? 500 : 200;
    },
    refused(reason) {
      refusals++;
      say(`  refused a request: ${reason}`);
    },
  });
  try {
    say(`Hookwright is on ${url}, and a verifying receiver on ${receiver.url}\n`);
    await call("PUT", TENANT, { name: "Acme" });
    const fields = { url: receiver.url, events: ["*"], policy: { retry_schedule: [1, 5] } };
    const endpoint = await call<{ id: string; secret: string }>("POST", `${TENANT}/endpoints`, fields);
    receiver.trust(endpoint.secret);
    for (const event of EVENTS) {
      const { id } = await call<{ id: string }>("POST", `${TENANT}/events`, event);
      say(`  published  ${event.type.padEnd(17)} ${id}`);
    }
    let log: Delivery[];
    const deadline = performance.now() + PATIENCE_MS;
    do {
      await sleep(100);
      log = (await call<{ data: Delivery[] }>("GET", `${TENANT}/endpoints/${endpoint.id}/deliveries`)).data;
    } while (log.some((row) => row.status === "pending") && performance.now() < deadline);
    say("\nThe delivery log:\n");
    for (const row of log.toReversed())
      say(`  ${row.status.padEnd(10)} ${row.event_type.padEnd(17)} attempts: ${row.attempt_count}`);
    const delivered = log.filter((row) => row.status === "delivered").length;
    if (delivered !== EVENTS.length || refusals > 0)
      throw new StartupError(`The demo delivered ${delivered} of ${EVENTS.length} events.`);
    if (!stopped) return;
    say(`\nPublish one of your own, or press Ctrl-C to stop:\n`);
    say(`  curl ${url}${TENANT}/events -H "Authorization: Bearer ${token}" -d '{"type":"hello","data":{}}'\n`);
    await stopped;
  } finally {
    receiver.close();
  }
}

/** It reads no settings, and leaves nothing behind. */
export async function runDemo({ stayUp }: { stayUp: boolean }): Promise<void> {
  const stopped = stayUp ? stopSignal() : null;
  const dataDir = mkdtempSync(join(tmpdir(), "hookwright-demo-"));
  try {
    const settings = resolveSettings({
      dataDir,
      port: 0,
      allowNetworks: ["127.0.0.0/8"],
      logLevel: "error",
      drainSeconds: 1,
    });
    const app = await createApp({ settings });
    try {
      await tour(await app.listen(), app.credentials.adminToken, stopped);
    } finally {
      await app.close();
    }
  } finally {
    rmSync(dataDir, { recursive: true, force: true });
  }
}
