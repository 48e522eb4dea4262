import { expect, test } from "vitest";
import { startReceiver, until } from "../support/harness.js";
import { connect } from "../support/storage.js";
import { DATABASE_NOW, heldEndpoint, idsAt, type Node, SHORT_LEASE, startCluster } from "./cluster.js";

const EVENT = { id: "refused", type: "order.paid", data: {} };
const SHORT_TIMEOUTS = { ...SHORT_LEASE, databaseTimeoutSeconds: 1 };

const ready = (node: Node) => until(async () => (await node.call("GET", "/readyz")).status === 200);

test.each(["refuse", "blackHole"] as const)(
  "while the database is away (%s) for longer than any lease or timeout, nodes answer 503, and then resume",
  async (fault) => {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
    const first = await cluster.node(SHORT_TIMEOUTS);
    const endpoint = await heldEndpoint(first, receiver, { policy: { retry_schedule: [30] } });
    receiver.answer = 500;
    await first.publish({ id: "retried" });
    await first.settle();
    receiver.answer = 200;
    const nodes = [first, await cluster.node(SHORT_TIMEOUTS), await cluster.node({ ...SHORT_TIMEOUTS, role: "api" })];

    for (const node of nodes) node.proxy[fault]();
    cluster.clock.advance(90_000);
    const answers = await Promise.all(
      nodes.flatMap(({ call }) => [
        call("POST", "/v1/tenants/acme/events", EVENT),
        call("PATCH", endpoint.path, { description: "changed" }),
        call("GET", `${endpoint.path}/deliveries`),
        call("GET", "/readyz"),
      ]),
    );
    expect(answers.map(({ status, headers }) => [status, headers["retry-after"]])).toEqual(
      answers.map(() => [503, "1"]),
    );
    for (const node of nodes) expect((await node.call("GET", "/healthz")).status).toBe(200);
    await until(async () => (await cluster.count(`nodes WHERE expires_at > ${DATABASE_NOW}`)) === 0);

    for (const node of nodes) node.proxy.restore();
    for (const [index, node] of nodes.entries()) {
      await ready(node);
      const event = { ...EVENT, id: `after-${index}` };
      await until(async () => (await node.call("POST", "/v1/tenants/acme/events", event)).status < 300);
    }
    await cluster.drained();
    expect(new Set(idsAt(receiver).slice(2))).toEqual(new Set(["retried", "after-0", "after-1", "after-2"]));
    await until(async () => (await cluster.count(`nodes WHERE expires_at > ${DATABASE_NOW}`)) === 2);
    expect(nodes.flatMap((node) => node.logs).filter((line) => line.startsWith('{"level":"error"'))).toEqual([]);
  },
);

test("an attempt that ends during an outage is recorded after it, and not made again", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver("hang")]);
  const node = await cluster.node(SHORT_LEASE);
  const endpoint = await node.endpoint(receiver.url);
  await node.publish();
  await receiver.received(1);

  node.proxy.refuse();
  receiver.release();
  await cluster.leaseExpired();
  node.proxy.restore();
  await cluster.drained();
  expect(await node.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 1 }]);
  expect(receiver.requests).toHaveLength(1);
});

test("a node stops while its connections are silent", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const node = await cluster.node(SHORT_TIMEOUTS);
  await heldEndpoint(node, receiver);
  node.proxy.blackHole();
  await node.close();
  expect(node.logs.join("")).toContain("The lease could not be given up");
});

test("a statement that times out behind a lock is cancelled, and does not keep a connection of the database's", async () => {
  const cluster = await startCluster();
  const node = await cluster.node({ role: "api", databaseTimeoutSeconds: 1 });
  await node.ok("PUT", "/v1/tenants/acme");
  await node.publish();
  const maintenance = await connect();
  await maintenance.query(`BEGIN; LOCK ${cluster.schema}.events`);

  expect((await node.call("POST", "/v1/tenants/acme/events", EVENT)).status).toBe(503);
  await until(
    async () => (await cluster.count("pg_locks WHERE relation = 'events'::regclass AND NOT granted")) === 0,
    5000,
  );
  await maintenance.query("COMMIT");
  expect(await cluster.count("events")).toBe(1);
});
