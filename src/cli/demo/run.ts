import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type App, createApp } from "../../app.js";
import { resolveSettings } from "../../config/load.js";
import { StartupError } from "../../domain/problem.js";
import { type Client, createClient, HookwrightError } from "../../sdk/client/index.js";
import { stopSignal } from "../stop-signal.js";
import { type CatchingUpClock, createCatchingUpClock } from "./clock.js";
import { FILTERED_EVENT, HISTORY_MS, makeHistory } from "./history.js";
import { startDemoReceiver } from "./receiver.js";
import { OUTAGE_ENDPOINT, SHOWCASE_TENANT } from "./tenants.js";
import { printLine, TOUR_PATH, TOUR_TENANT, tour } from "./tour.js";

const LINK_TTL_SECONDS = 7 * 24 * 3600;
const SIGHTS = {
  "Catch up on a night's outage": `/endpoints/${OUTAGE_ENDPOINT}`,
  "See why an endpoint did not get an event": `/events?event=${FILTERED_EVENT}`,
  "Read an event's fields, and copy its type": "/catalog?type=invoice.paid",
};

async function printLinks(client: Client, url: string, token: string): Promise<void> {
  const link = await client.portalTokens.create(SHOWCASE_TENANT, { ttl_seconds: LINK_TTL_SECONDS });
  printLine("\nThe portal has a day of traffic to look at.\n");
  printLine(`  As the operator:\n  ${url}/portal/#token=${encodeURIComponent(token)}\n`);
  printLine(`  As a customer:\n  ${link.url}`);
  printLine("\nOnce the customer's link is open, try these:\n");
  for (const [sight, page] of Object.entries(SIGHTS)) printLine(`  ${sight.padEnd(43)}${url}/portal/#${page}`);
  printLine("\nPublish an event of your own, or press Ctrl-C to stop:\n");
  printLine(
    `  curl ${url}/v1/tenants/${TOUR_TENANT}/events -H "Authorization: Bearer ${token}" -d '{"type":"hello","data":{}}'\n`,
  );
}

async function runOn(app: App, clock: CatchingUpClock, stopped: Promise<void> | null): Promise<void> {
  const url = await app.listen();
  const token = app.keys.adminToken;
  const client = createClient({ url, token });
  let refusals = 0;
  const receiver = await startDemoReceiver((reason) => {
    refusals++;
    printLine(`  refused a request: ${reason}`);
  });
  try {
    printLine(`Hookwright is on ${url}, and a verifying receiver on ${receiver.origin}${TOUR_PATH}\n`);
    if (stopped) await makeHistory({ client, receiver, clock, context: app.context });
    await tour(client, receiver);
    if (refusals > 0) throw new StartupError(`The demo's receiver refused ${refusals} of its requests.`);
    if (!stopped) return;
    await printLinks(client, url, token);
    await stopped;
  } catch (error) {
    throw error instanceof HookwrightError ? new StartupError(`A request of the demo failed: ${error.message}`) : error;
  } finally {
    receiver.close();
  }
}

/**
 * Runs a server in a temporary directory, ignoring the user's settings, and removes the directory at the end. The day
 * of history is generated only with `stayUp`, since otherwise nobody can look at it.
 */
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
    const clock = createCatchingUpClock(stayUp ? HISTORY_MS : 0);
    const app = await createApp({ settings, clock });
    try {
      await runOn(app, clock, stopped);
    } finally {
      await app.close();
    }
  } finally {
    rmSync(dataDir, { recursive: true, force: true });
  }
}
