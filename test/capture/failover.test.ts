import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { eachSource } from "../../src/capture/each-source.js";
import { install } from "../../src/capture/install.js";
import { resolveSettings } from "../../src/config/load.js";
import { startDatabaseProxy } from "../cluster/database-proxy.js";
import { SMALL_SERVER } from "../postgres/primary.js";
import { startTlsPostgres, type TlsPostgres } from "../postgres/tls-server.js";
import { until } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { queryOnce, startStandby } from "../support/standby.js";
import { insertEvent, relaying, storedData, untilState } from "./sources.js";

let primary: TlsPostgres;
beforeAll(async () => {
  primary = await startTlsPostgres();
  appendFileSync(join(primary.directory, "pg_hba.conf"), "host replication postgres 127.0.0.1/32 scram-sha-256\n");
  await primary.admin.query("SELECT pg_reload_conf()");
});
afterAll(() => primary.stop());

const sourceAt = (url: string, schema?: string) => ({ sources: { shop: { url, schema, poll_seconds: 0.005 } } });
const installAt = (settings: object) =>
  eachSource(resolveSettings(settings), [], (source, db) => install(source, db, { waitSeconds: 20, report() {} }));
const drained = (url: string) => until(async () => (await queryOnce(url, "TABLE hookwright_outbox")).length === 0);

test("a source is installed and relayed over TLS, under the authority in the CA file", needs("openssl"), async () => {
  const source = sourceAt(primary.urlFor("sslmode=verify-full", { user: "tls_only" }), "hooks");
  await expect(installAt({ ...source, caFile: primary.file("other.crt") })).rejects.toThrow("certificate");
  await installAt({ ...source, caFile: primary.file("ca.crt") });
  const server = await relaying(source, "sqlite", { caFile: primary.file("ca.crt") });
  await primary.admin.query(insertEvent("1").replace("INTO ", "INTO hooks."));
  await until(async () => (await storedData(server)).length > 0);
  expect(await storedData(server)).toEqual(["1"]);
});

test(
  "a standby is a stall; once promoted, it doubles no row that comes back and loses none that reuses a number",
  needs("openssl"),
  async () => {
    await installAt(sourceAt(primary.url));
    const [standby, proxy] = await Promise.all([startStandby(primary, SMALL_SERVER), startDatabaseProxy(primary.url)]);
    onTestFinished(standby.stop);
    onTestFinished(proxy.close);
    const onStandby = await relaying(sourceAt(standby.url));
    expect((await untilState(onStandby, "stalled")).error).toContain("the server is a standby");
    await onStandby.close();

    // The standby has the first row, and misses its deletion and the next 40 rows.
    await primary.admin.query(insertEvent("0"));
    await standby.caughtUp();
    standby.fallBehind();
    const server = await relaying(sourceAt(proxy.url), onStandby.storage);
    await primary.admin.query(insertEvent("1").repeat(40));
    await drained(primary.url);

    // The old primary stays up, and the relay stays connected to it, until a check of the source opens a new connection.
    await standby.promote();
    await queryOnce(standby.url, insertEvent("1").repeat(40));
    await Promise.all([1, 2, 3, 4].map(() => server.ok("GET", "/v1/sources/shop")));
    proxy.point(standby.url);
    await until(async () => (await server.ok("GET", "/v1/sources/shop")) && (await storedData(server)).length > 41);
    await drained(standby.url);
    expect(await storedData(server)).toEqual(["0", ...Array(80).fill("1")]);
    expect(await queryOnce(standby.url, "TABLE hookwright_set_aside")).toEqual([]);
  },
);
