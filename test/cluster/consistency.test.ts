import { describe, expect, test } from "vitest";
import { startReceiver, until } from "../support/harness.js";
import { heldEndpoint, idsAt, startCluster, urlWith } from "./cluster.js";
import type { DatabaseProxy } from "./database-proxy.js";
import { LISTEN, WAKEUP_POLL } from "./requests.js";

/** Turns LISTEN into an SQL comment, so that it succeeds and the node never gets a notification. */
const withoutNotifications = (proxy: DatabaseProxy) => proxy.rewrite("LISTEN", "------");

test("an api node stores and never sends, and a worker sends and serves only its health", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const api = await cluster.node({ role: "api" });
  const endpoint = await api.endpoint(receiver.url);
  await api.publish({ id: "waiting" });
  expect([await cluster.count("nodes"), await cluster.count("pending")]).toEqual([0, 1]);

  const worker = await cluster.node({ role: "worker" });
  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["waiting"]);
  expect(await api.ok("POST", `${endpoint.path}/test`)).toMatchObject({ status: "delivered", http_status: 200 });
  expect((await worker.call("GET", "/readyz")).status).toBe(200);
  expect((await worker.call("GET", "/v1/tenants/acme")).status).toBe(404);
  expect((await worker.call("POST", "/v1/tenants/acme/events", { type: "a.b", data: {} })).status).toBe(404);
});

test("a notification brings a worker to new work with no poll, also after its connections were cut", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const api = await cluster.node({ role: "api" });
  const worker = await cluster.node({ role: "worker", pollSeconds: 3600 });
  await api.endpoint(receiver.url);
  const listening = worker.proxy.hold(LISTEN);
  worker.proxy.cut();
  await (await listening).deliver();
  await worker.settle();

  await api.publish({ id: "notified" });
  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["notified"]);
});

test("a node behind a pooler leaves no LISTEN on its connections, and finds work by polling", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const api = await cluster.node({ role: "api" });
  let listened = false;
  await cluster.node({ role: "worker" }, (proxy) => {
    // A node detects a pooler by a process id that differs from the one it was given at login.
    proxy.rewrite("pg_backend_pid()", "-1".padEnd(16));
    proxy.hold(LISTEN).then(
      () => {
        listened = true;
      },
      // The wait ends at its deadline, after the test.
      () => {},
    );
  });
  await heldEndpoint(api, receiver);
  expect([idsAt(receiver), listened]).toEqual([["first"], false]);
});

describe("with notifications unavailable", () => {
  /** A worker with one attempt in flight and another ready in memory, and the node that changes things. */
  async function busyWorker() {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
    const worker = await cluster.node({}, withoutNotifications);
    const endpoint = await heldEndpoint(worker, receiver, { policy: { max_concurrency: 1 } });
    receiver.answer = "hang";
    for (const id of ["in-flight", "queued"]) await worker.publish({ id });
    await receiver.received(2);
    await worker.settle(1);
    receiver.answer = 200;

    /** Ends the attempt in flight, once the worker has polled. */
    async function finishAttempt() {
      await worker.settle(1);
      receiver.release();
      await worker.settle();
    }
    return { cluster, receiver, worker, endpoint, finishAttempt, other: await cluster.node({}, withoutNotifications) };
  }

  test("a new URL set through one node applies to the next attempt of another", async () => {
    const { receiver, endpoint, other, finishAttempt } = await busyWorker();
    await other.ok("PATCH", endpoint.path, { url: `${receiver.url}moved` });
    await finishAttempt();
    expect(receiver.requests.map((request) => request.path)).toEqual(["/", "/", "/moved"]);
  });

  test("a pause through one node stops another, and enabling starts it again", async () => {
    const { cluster, receiver, endpoint, other, finishAttempt } = await busyWorker();
    await other.ok("PATCH", endpoint.path, { status: "paused" });
    await finishAttempt();
    expect(idsAt(receiver)).toEqual(["first", "in-flight"]);
    await other.ok("PATCH", endpoint.path, { status: "active" });
    await cluster.drained();
    expect(idsAt(receiver)).toEqual(["first", "in-flight", "queued"]);
  });

  test("a revocation through one node cancels what another has in memory", async () => {
    const { receiver, worker, endpoint, other, finishAttempt } = await busyWorker();
    await other.ok("DELETE", endpoint.path);
    await finishAttempt();
    expect(idsAt(receiver)).toEqual(["first", "in-flight"]);
    expect((await other.deliveries(endpoint))[0]).toMatchObject({ event_id: "queued", status: "cancelled" });
    expect(await worker.publish()).toMatchObject({ deliveries: 0 });
  });

  test("a tenant's deletion stops the lane's holder, even where another node polls first", async () => {
    const { cluster, receiver, worker, other, finishAttempt } = await busyWorker();
    const poll = await worker.proxy.hold(WAKEUP_POLL);
    await other.ok("DELETE", "/v1/tenants/acme");
    await until(async () => (await cluster.count("events")) === 0);
    await other.settle();
    await poll.deliver();
    await finishAttempt();
    expect(idsAt(receiver)).toEqual(["first", "in-flight"]);
    await until(async () => (await cluster.count("lanes")) + (await cluster.count("wakeups")) === 0);
  });

  test("an API key and portal tokens revoked through one node stop working on another", async () => {
    const cluster = await startCluster();
    const [one, another] = [await cluster.node({}, withoutNotifications), await cluster.node({}, withoutNotifications)];
    await one.ok("PUT", "/v1/tenants/acme");
    const key = await one.ok("POST", "/v1/api-keys", { scopes: ["webhooks:read"] });
    const portal = await one.ok("POST", "/v1/tenants/acme/portal-tokens");
    const statuses = () =>
      Promise.all(
        [key.key, portal.token].map(
          async (token) => (await another.call("GET", "/v1/me", undefined, { token })).status,
        ),
      );
    expect(await statuses()).toEqual([200, 200]);

    await one.ok("DELETE", `/v1/api-keys/${key.id}`);
    await one.ok("DELETE", "/v1/tenants/acme/portal-tokens");
    await until(async () => !(await statuses()).includes(200));
    expect(await statuses()).toEqual([401, 401]);
  });

  test("an event published right after an endpoint's creation reaches it, whichever node takes it", async () => {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
    const nodes = [
      await cluster.node({}, withoutNotifications),
      await cluster.node({}, withoutNotifications),
      await cluster.node({ role: "api" }),
    ];
    // This fills each node's routing cache: first with no tenant, and below with each earlier set of endpoints.
    for (const node of nodes) await expect(node.publish()).rejects.toThrow("404");
    for (const [index, creator] of nodes.entries()) {
      await creator.endpoint(`${receiver.url}${index}`);
      const answers = await Promise.all(nodes.map((node) => node.publish()));
      expect(answers.map((answer) => answer.deliveries)).toEqual(nodes.map(() => index + 1));
    }
    await cluster.drained();
    expect(
      receiver.requests
        .map((request) => request.path[1])
        .sort()
        .join(""),
    ).toBe("000000000111111222");
  });
});

test.each(["read committed", "serializable"])(
  "20 concurrent publishes of one id over three nodes make one event, where the default isolation is %s",
  async (isolation) => {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
    const databaseUrl = urlWith({ default_transaction_isolation: isolation });
    const nodes = [
      await cluster.node({ databaseUrl }),
      await cluster.node({ databaseUrl }),
      await cluster.node({ databaseUrl }),
    ];
    const stall = await cluster.stallCommitOf("once");
    await nodes[0].endpoint(receiver.url);

    const publishing = Promise.all(Array.from({ length: 20 }, (_, n) => nodes[n % 3].publish({ id: "once" })));
    // One node has written the event, and the other two are waiting to see whether it commits.
    const waiting = `pg_stat_activity WHERE wait_event = 'transactionid' AND query LIKE '%${cluster.schema}%'`;
    await until(async () => (await cluster.count(waiting)) === 2);
    await stall.finish();

    const answers = await publishing;
    expect(answers.filter((answer) => !answer.duplicate)).toHaveLength(1);
    expect(answers.map((answer) => answer.deliveries)).toEqual(answers.map(() => 1));
    await cluster.drained();
    expect(idsAt(receiver)).toEqual(["once"]);
  },
);

test("a failure at the old URL costs nothing, although the node has not yet heard of the new one", async () => {
  const [cluster, old, moved] = await Promise.all([startCluster(), startReceiver("hang"), startReceiver()]);
  const worker = await cluster.node({ pollSeconds: 3600 }, withoutNotifications);
  const api = await cluster.node({ role: "api" });
  const endpoint = await worker.endpoint(old.url, { policy: { retry_schedule: [] } });
  await worker.publish();
  const [request] = await old.received(1);
  await api.ok("PATCH", endpoint.path, { url: moved.url });
  request.response.writeHead(410).end();

  await cluster.drained();
  expect(await api.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 2 }]);
  expect([old.requests.length, moved.requests.length]).toEqual([1, 1]);
  expect((await api.ok("GET", endpoint.path)).status).toBe("active");
});
