// Runs samples from the manual that no other test covers.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sign } from "../../src/sdk/verify/index.js";
import { ADMIN_TOKEN } from "../support/api-client.js";
import { startServer } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { tempDir } from "../support/storage.js";
import { blockWith, codeBlocks, ROOT } from "./pages.js";
import { runShell, startShell } from "./shell.js";

test("the requests in events.md get the answers that the page describes", needs("curl"), async () => {
  const server = await startServer("sqlite");
  const directory = tempDir();
  mkdirSync(join(directory, "hookwright-data"));
  writeFileSync(join(directory, "hookwright-data/admin-token"), ADMIN_TOKEN);
  const commands = codeBlocks("docs/events.md").map(({ code }) => code.replace("http://127.0.0.1:8470", server.url));

  const output = await runShell(`curl() { command curl -sS "$@"; echo; }\n${commands.join("")}`, directory);

  expect(
    output
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { id: "acme" },
    { id: "order-7-paid", deliveries: 0, duplicate: false },
    { results: [{ id: "order-8-paid" }, { error: { code: "not_found" } }] },
    { name: "order.paid", enforce: true },
    { status: 422, code: "schema_violation" },
    { data: [{ id: "order-7-paid" }], next_cursor: null },
    { data: [], truncated: false },
  ]);
});

test("the Express sample in receivers.md handles a signed request once, and rejects an unsigned one", async () => {
  const directory = tempDir();
  mkdirSync(join(directory, "node_modules"));
  // The SDK package has the same `./verify` export as this checkout, which stands in for it.
  symlinkSync(ROOT, join(directory, "node_modules/hookwright-sdk"));
  symlinkSync(join(ROOT, "node_modules/express"), join(directory, "node_modules/express"));
  writeFileSync(join(directory, "receiver.mjs"), blockWith("docs/receivers.md", "import express"));
  const secret = "whsec_TryItOutTryItOutTryItOutTryItOut";
  const receiver = startShell(`PORT=0 WEBHOOK_SECRET=${secret} node receiver.mjs`, directory);
  await expect.poll(receiver.output, { timeout: 20_000 }).toMatch(/^listening on \d+\n$/);
  const port = /\d+/.exec(receiver.output())[0];

  const body = '{"id":"evt_1","type":"order.paid"}';
  const signed = await sign(body, { secret, id: "evt_1" });
  const statuses = [];
  for (const headers of [signed, signed, {}]) {
    statuses.push((await fetch(`http://127.0.0.1:${port}/webhooks`, { method: "POST", body, headers })).status);
  }

  expect(statuses).toEqual([200, 200, 401]);
  await receiver.stop("SIGINT");
  expect(receiver.output()).toBe(`listening on ${port}\nreceived order.paid evt_1\n`);
});
