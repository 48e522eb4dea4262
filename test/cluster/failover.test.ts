import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { SMALL_SERVER, startPrimary } from "../postgres/primary.js";
import { manualClock } from "../support/clock.js";
import { startReceiver, startServer, until } from "../support/harness.js";
import type { TestPostgres } from "../support/postgres.js";
import { queryOnce, startStandby } from "../support/standby.js";
import { connect, newStorage } from "../support/storage.js";
import { idsAt, SMALL_POOL } from "./cluster.js";
import { startDatabaseProxy } from "./database-proxy.js";

let primary: TestPostgres;
beforeAll(async () => {
  primary = await startPrimary();
});
afterAll(() => primary.stop());

/** An installation on the primary, with a streaming standby. Nodes reach either through one proxy, which stands for a DNS name. */
async function startPair() {
  const standby = await startStandby(primary, SMALL_SERVER);
  onTestFinished(standby.stop);
  const proxy = await startDatabaseProxy(primary.url);
  onTestFinished(proxy.close);
  const storage = { ...newStorage("postgres"), databaseUrl: proxy.url };
  const clock = manualClock();
  return {
    standby,
    proxy,
    storage,
    node: (settings = {}) => startServer(storage, { clock, settings: { ...SMALL_POOL, ...settings } }),
    async stopReplicating() {
      await standby.caughtUp();
      standby.fallBehind();
    },
    async failOver(...nodes) {
      await standby.promote();
      proxy.point(standby.url);
      proxy.cut();
      for (const node of nodes) await until(async () => (await node.call("GET", "/readyz")).status === 200);
    },
  };
}

/** A connection that was cut may still be in a pool, so the first try can get 503. */
function publishTo(node, tenant: string, id: string) {
  return until(async () => {
    const answer = await node.call("POST", `/v1/tenants/${tenant}/events`, { id, type: "order.paid", data: {} });
    return answer.status !== 503 && answer;
  });
}

test("after a standby has missed a tenant, neither it nor the next one gets the other's events", async () => {
  const pair = await startPair();
  const [node, atAcme, atGlobex] = [await pair.node(), await startReceiver(), await startReceiver()];
  await pair.stopReplicating();
  await node.endpoint(atAcme.url);
  await node.publish({ id: "before" });
  await atAcme.received(1);
  const { token } = await node.ok("POST", "/v1/tenants/acme/portal-tokens", {});
  await pair.failOver(node);
  await node.endpoint(atGlobex.url, {}, "globex");

  expect((await publishTo(node, "acme", "acmes")).status).toBe(404);
  expect((await publishTo(node, "globex", "globexs")).status).toBe(202);
  await atGlobex.received(1);
  await node.settle();
  expect([idsAt(atAcme), idsAt(atGlobex)]).toEqual([["before"], ["globexs"]]);
  expect((await node.call("GET", "/v1/me", undefined, { token })).status).toBe(401);

  // The secret behind portal tokens was lost too, and all nodes must agree on its successor.
  const issued = await node.ok("POST", "/v1/tenants/globex/portal-tokens", {});
  expect((await (await pair.node()).call("GET", "/v1/me", undefined, { token: issued.token })).status).toBe(200);
});

test("an endpoint that a standby missed, and that is added again, is delivered to", async () => {
  const pair = await startPair();
  const [api, worker] = [await pair.node({ role: "api" }), await pair.node({ role: "worker" })];
  const [lost, added] = [await startReceiver(), await startReceiver()];
  await api.ok("PUT", "/v1/tenants/acme");
  await pair.stopReplicating();
  await api.endpoint(lost.url);
  await api.publish({ id: "before" });
  await lost.received(1);
  await pair.failOver(api, worker);

  await api.endpoint(added.url);
  expect((await publishTo(api, "acme", "after")).body.deliveries).toBe(1);
  await added.received(1);
  expect([idsAt(lost), idsAt(added)]).toEqual([["before"], ["after"]]);
});

test("a lane forgets the edits, outcomes and disabling that a standby missed", async () => {
  const pair = await startPair();
  const [node, first, second] = [await pair.node(), await startReceiver(500), await startReceiver(410)];
  const endpoint = await node.endpoint(first.url);
  await node.publish({ id: "retried" });
  await first.received(1);
  await node.settle();
  await pair.stopReplicating();
  await node.ok("PATCH", endpoint.path, { url: second.url });
  await node.advance(5);
  expect((await node.ok("GET", endpoint.path)).status).toBe("disabled");
  first.answer = 200;
  await pair.failOver(node);

  await until(async () => (await node.deliveries(endpoint))[0].status === "delivered");
  await publishTo(node, "acme", "after");
  await first.received(3);
  expect([idsAt(first), idsAt(second)]).toEqual([["retried", "retried", "after"], ["retried"]]);
});

test("an attempt in flight is recorded if the standby has its event, and settles no other if not", async () => {
  const pair = await startPair();
  const [node, receiver] = [await pair.node(), await startReceiver("hang")];
  const endpoint = await node.endpoint(receiver.url);
  await node.publish({ id: "replicated" });
  await receiver.received(1);
  await pair.stopReplicating();
  // A sequence logs 32 numbers ahead. Using more than that makes the promoted standby give out the same numbers again.
  await node.ok("PUT", "/v1/tenants/other");
  await node.publishMany(40, "other");
  await node.publish({ id: "lost" });
  await receiver.received(2);
  await pair.failOver(node);

  const ids = Array.from({ length: 40 }, (_, n) => `after-${n}`);
  for (const id of ids) await publishTo(node, "acme", id);
  receiver.answer = 200;
  receiver.release();
  await until(async () => (await node.deliveries(endpoint, "status=pending")).length === 0);
  expect(idsAt(receiver).toSorted()).toEqual(["replicated", "lost", ...ids].toSorted());
});

test("a node whose URL leads to a standby is not ready, serves nothing stale, and recovers on promotion", async () => {
  const pair = await startPair();
  const node = await pair.node();
  await pair.stopReplicating();
  await node.ok("PUT", "/v1/tenants/acme");
  pair.proxy.point(pair.standby.url);
  pair.proxy.cut();

  for (let tries = 0; tries < 5; tries++) {
    expect((await node.call("GET", "/readyz")).status).toBe(503);
    // The standby has no such tenant, and a 404 would tell the publisher to give the event up.
    expect((await node.call("POST", "/v1/tenants/acme/events", { type: "a", data: {} })).status).toBe(503);
  }
  expect((await node.call("GET", "/metrics")).text).toContain("hookwright_database_up 0");
  await expect(pair.node()).rejects.toThrow("the server is a standby. Point its URL at the primary.");
  await pair.failOver(node);
  expect((await node.call("GET", "/metrics")).text).toContain("hookwright_database_up 1");
});

test("once one connection has reached the new server, none writes to the old one that lives on", async () => {
  const pair = await startPair();
  const [node, receiver] = [await pair.node(), await startReceiver()];
  await node.endpoint(receiver.url);
  await node.publish({ id: "before" });
  await node.settle();
  await pair.stopReplicating();
  await pair.standby.promote();
  pair.proxy.point(pair.standby.url);
  // The pool for logs has no connection yet.
  await node.ok("GET", "/v1/tenants");

  await publishTo(node, "acme", "after");
  await receiver.received(2);
  const query = `SELECT id FROM ${pair.storage.databaseSchema}.events ORDER BY seq`;
  expect(await queryOnce(primary.url, query)).toEqual([{ id: "before" }]);
  expect(await queryOnce(pair.standby.url, query)).toEqual([{ id: "before" }, { id: "after" }]);
});

test("a primary that has been made read-only, as providers do when its disk is full, is not ready", async () => {
  const [admin, proxy] = [await connect(primary.url), await startDatabaseProxy(primary.url)];
  onTestFinished(proxy.close);
  const node = await startServer({ ...newStorage("postgres"), databaseUrl: proxy.url });
  onTestFinished(async () => void (await admin.query("ALTER DATABASE postgres RESET ALL")));
  await admin.query("ALTER DATABASE postgres SET default_transaction_read_only = on");
  proxy.cut();

  await until(async () => (await node.call("GET", "/v1/tenants")).status === 200);
  expect((await node.call("GET", "/metrics")).text).toContain("hookwright_database_up 0");
  expect((await node.call("GET", "/readyz")).status).toBe(503);
});

test("an event that a synchronous standby never got is not confirmed as a duplicate", async () => {
  const storage = { ...newStorage("postgres"), databaseUrl: primary.url };
  const node = await startServer(storage, { settings: { role: "api", databaseTimeoutSeconds: 1 } });
  await node.ok("PUT", "/v1/tenants/acme");
  await node.publish();
  async function requireStandby(name: string) {
    await queryOnce(primary.url, `ALTER SYSTEM SET synchronous_standby_names = '${name}'`);
    await queryOnce(primary.url, "SELECT pg_reload_conf()");
    await until(
      async () =>
        (await queryOnce(primary.url, "SHOW synchronous_standby_names"))[0].synchronous_standby_names === name,
    );
  }
  onTestFinished(() => requireStandby(""));
  await requireStandby("absent");
  // The setting holds once the checkpointer has read it.
  await queryOnce(primary.url, "CHECKPOINT");
  const publish = () => node.call("POST", "/v1/tenants/acme/events", { id: "local", type: "a", data: {} });

  expect((await publish()).status).toBe(503);
  await until(async () => (await queryOnce(primary.url, `SELECT FROM ${storage.databaseSchema}.events`)).length === 2);
  expect((await publish()).status).toBe(503);
  await requireStandby("");
  expect((await publishTo(node, "acme", "other")).status).toBe(202);
  expect((await publish()).body).toMatchObject({ duplicate: true });
});
