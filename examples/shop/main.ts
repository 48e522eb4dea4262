import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { startCustomer } from "../customer.js";
import { A_DAY_OF_TRADE, openShop } from "./shop.js";

const HOOKWRIGHT = join(dirname(createRequire(import.meta.url).resolve("hookwright")), "cli/main.js");
const token = randomBytes(24).toString("hex");
const cwd = mkdtempSync(join(tmpdir(), "shop-"));
const env = { HOOKWRIGHT_PORT: "0", HOOKWRIGHT_ADMIN_TOKEN: token, HOOKWRIGHT_LOG_LEVEL: "warn" };

function capture(command: string): void {
  console.log(`$ hookwright capture ${command}`);
  console.log(execFileSync(process.execPath, [HOOKWRIGHT, "capture", command], { cwd, env, encoding: "utf8" }));
}

async function addressIn(output: Readable): Promise<string> {
  for await (const line of createInterface(output)) {
    const address = /listening on (\S+)/.exec(line)?.[1];
    if (address) return address;
  }
  throw new Error("The server did not start.");
}

async function call(method: string, url: string, body: object): Promise<void> {
  const headers = { authorization: `Bearer ${token}`, "x-project-id": "acme", environment: "master" };
  const response = await fetch(url, { method, headers, body: JSON.stringify(body) });
  const text = await response.text();
  if (!response.ok) throw new Error(text);
}

copyFileSync(new URL("hookwright.yaml", import.meta.url), join(cwd, "hookwright.yaml"));
const shop = openShop(join(cwd, "shop.db"));
capture("install");

const customer = await startCustomer("archie");
customer.secret = randomBytes(24).toString("hex");
const server = spawn(process.execPath, [HOOKWRIGHT, "serve"], { cwd, env, stdio: ["ignore", "pipe", "inherit"] });
const exited = once(server, "exit");
try {
  const url = await addressIn(server.stdout);
  await call("PUT", `${url}/v1/tenants/acme`, {});
  await call("POST", `${url}/api/rest/_webhooks`, {
    table: "orders",
    events: ["INSERT", "UPDATE", "DELETE"],
    url: customer.url,
    secret: customer.secret,
    filter: { status: { $in: ["pending", "completed"] } },
    select: ["id", "status", "total"],
  });
  for (const [what, sql] of A_DAY_OF_TRADE) {
    console.log(what);
    shop.exec(sql);
  }
  await customer.received(3);
  capture("status");
} finally {
  server.kill();
  await exited;
  customer.close();
  shop.close();
  rmSync(cwd, { recursive: true });
}
