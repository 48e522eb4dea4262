/*
 * Records today's storage format as a small installation on each store, with what the API said of it:
 *   npm run build:server && npx tsx test/upgrade/make-release-fixture.ts postgres://…
 * The database needs a pg_dump of its version on the PATH. Use the oldest that is supported.
 */
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { createApp } from "../../src/app.js";
import { resolveSettings } from "../../src/config/load.js";
import { SCHEMA_VERSION } from "../../src/store/migrations/migrate.js";
import { ADMIN_TOKEN, apiClient } from "../support/api-client.js";
import { manualClock } from "../support/clock.js";

const SCHEMA = "hookwright_release";
const T = "/v1/tenants/acme";
const DATA = '{"id":9007199254740993,"p":1.10,"note":"é😀\\u0000","status":"paid"}';

const receiver = createServer((request, response) => {
  const status = Number(request.url.slice(1, 4));
  request.resume().on("end", () => response.writeHead(status).end(`answer ${status}`));
});
await once(receiver.listen(0, "127.0.0.1"), "listening");

async function fill(storage) {
  const clock = manualClock(Date.UTC(2026, 11, 1));
  const masterKey = randomBytes(32).toString("base64");
  const settings = resolveSettings({
    ...storage,
    masterKey,
    port: 0,
    adminToken: ADMIN_TOKEN,
    allowNetworks: ["127.0.0.0/8"],
  });
  const app = await createApp({ settings, clock, connector: () => connect(receiver.address().port, "127.0.0.1") });
  const api = apiClient(await app.listen());
  const endpoint = (path, fields, tenant?) => api.endpoint(`http://u:p%40ss@127.0.0.1:9/${path}`, fields, tenant);

  await api.ok("PUT", T, { name: "Acme", owner_email: "owner@acme.example", attributes: { brand: { id: 1 } } });
  await api.ok("PUT", "/v1/tenants/signed", { profile: "oc" });
  await api.ok("PUT", "/v1/event-types/order.paid", {
    schema: { required: ["id"] },
    example: { id: 1 },
    enforce: true,
  });
  const endpoints = {
    delivered: await endpoint("200", { filter: { status: "paid" }, select: ["id"] }),
    retrying: await endpoint("500", { profile: "onpack", policy: { retry_schedule: [0, 3600] } }),
    disabled: await endpoint("410", { policy: { retry_schedule: [] } }),
    paused: await endpoint("200/paused", { headers: { "X-Team": "blue" }, policy: { ordered: true } }),
    keyPair: await endpoint("200/key-pair", { profile: "standard-ed25519" }),
    installationKey: await endpoint("200/oc", {}, "signed"),
    revoked: await endpoint("200", {}),
  };
  for (const name of ["paused", "keyPair", "installationKey", "revoked"])
    await api.ok("PATCH", endpoints[name].path, { status: "paused" });
  const rotated = await api.ok("POST", `${endpoints.paused.path}/rotate-secret`);
  await api.ok("POST", `${T}/events`, `{"id":"first","type":"order.paid","attributes":{"a":1},"data":${DATA}}`);
  const keyed = await api.ok(
    "POST",
    "/v1/tenants/signed/events",
    { type: "t", data: 1 },
    { headers: { "idempotency-key": "k" } },
  );
  await api.ok("DELETE", endpoints.revoked.path);
  await api.ok("POST", `${endpoints.delivered.path}/test`);
  await api.ok("POST", "/v1/signing-keys");
  const sourceFile = join(storage.dataDir, "shop.db");
  writeFileSync(sourceFile, "");
  await api.ok("PUT", "/v1/sources/shop", { url: `sqlite:${sourceFile}`, tenant: "acme", tables: { "*": {} } });
  await api.ok("DELETE", "/v1/tenants/signed/portal-tokens");
  const tokens = [
    (await api.ok("POST", "/v1/api-keys", { name: "reader", scopes: ["webhooks:read"], tenant: "acme" })).key,
    (await api.ok("POST", `${T}/portal-tokens`, { role: "viewer", ttl_seconds: 86_400 })).token,
  ];
  await pause(3000);
  // The endpoint is paused, so this task is still running when the installation is recorded.
  const task = await api.ok("POST", `${endpoints.paused.path}/catch-up`);

  const paths = [
    "/v1/tenants",
    "/v1/api-keys",
    "/v1/event-types",
    "/v1/audit-log",
    "/v1/signing-keys",
    "/.well-known/jwks.json",
  ];
  paths.push(`${T}/tasks/${task.id}`, `${T}/events`, `${T}/events/first`, "/v1/tenants/_system/events");
  for (const each of Object.values(endpoints)) {
    paths.push(each.path, `${each.path}/stats?bucket=day`);
    for (const { id } of await api.deliveries(each)) paths.push(`/v1/tenants/${each.tenant}/deliveries/${id}`);
  }
  const answers = {};
  for (const path of paths) answers[path] = await api.ok("GET", path);
  await app.close();
  const known = Object.fromEntries(
    Object.entries(endpoints).map(([name, { path, secret, public_key }]) => [name, { path, secret, public_key }]),
  );
  return {
    now: clock.now(),
    masterKey,
    data: DATA,
    tokens,
    sourceFile,
    endpoints: known,
    rotatedSecret: rotated.secret,
    taskId: task.id,
    keyedId: keyed.id,
    answers,
  };
}

const directory = new URL(`../fixtures/releases/schema-${SCHEMA_VERSION}/`, import.meta.url);
if (existsSync(directory)) throw new Error("This format has its fixture already, and a fixture never changes.");
const databaseUrl = process.argv[2];
const dataDir = mkdtempSync(join(tmpdir(), "hookwright-fixture-"));
const files = {
  "sqlite.json": JSON.stringify(await fill({ dataDir })),
  "hookwright.db": readFileSync(join(dataDir, "hookwright.db")),
  "postgres.json": JSON.stringify(await fill({ dataDir, databaseUrl, databaseSchema: SCHEMA })),
  "postgres.sql": execFileSync("pg_dump", [
    "--schema",
    SCHEMA,
    "--inserts",
    "--no-owner",
    "--no-privileges",
    databaseUrl,
  ]),
};
mkdirSync(directory, { recursive: true });
for (const [name, content] of Object.entries(files)) writeFileSync(new URL(`${name}.gz`, directory), gzipSync(content));
rmSync(dataDir, { recursive: true });
receiver.close();
