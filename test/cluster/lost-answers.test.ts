import { expect, test } from "vitest";
import { startReceiver, until } from "../support/harness.js";
import { heldEndpoint, idsAt, startCluster } from "./cluster.js";
import { BATCH_COMMIT, LEASE_RENEWAL } from "./requests.js";

const EVENT = { id: "unsure", type: "order.paid", data: { n: 1 } };

test("an event whose commit lost its answer gets 503, is sent once, and is a duplicate when published again", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const node = await cluster.node();
  await heldEndpoint(node, receiver);

  const lost = node.proxy.hold(BATCH_COMMIT).then((commit) => commit.loseAnswer());
  expect((await node.call("POST", "/v1/tenants/acme/events", EVENT)).status).toBe(503);
  await lost;
  await cluster.drained();
  expect(await node.publish(EVENT)).toEqual({ id: "unsure", deliveries: 1, duplicate: true });
  await node.settle();
  expect(idsAt(receiver)).toEqual(["first", "unsure"]);
});

test("an event whose commit reaches the database after its node gave up on it is sent", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const node = await cluster.node();
  await heldEndpoint(node, receiver);
  const [{ token }] = await cluster.rows("SELECT token FROM nodes");

  const committing = node.proxy.hold(BATCH_COMMIT);
  const publishing = node.call("POST", "/v1/tenants/acme/events", EVENT);
  const commit = await committing;
  commit.abandon();
  expect((await publishing).status).toBe(503);
  await until(() => cluster.count(`nodes WHERE token <> '${token}'`));
  await node.settle();

  await commit.deliver();
  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["first", "unsure"]);
});

test.each([200, 500])(
  "an outcome of %i whose commit lost its answer is recorded once, and not sent again",
  async (status) => {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver("hang")]);
    const node = await cluster.node();
    const endpoint = await node.endpoint(receiver.url, { policy: { retry_schedule: [60] } });
    await node.publish();
    await receiver.received(1);

    const committing = node.proxy.hold(BATCH_COMMIT);
    receiver.answer = 200;
    receiver.release(status);
    await (await committing).loseAnswer();
    await node.settle();
    expect(receiver.requests).toHaveLength(1);
    expect(await cluster.rows("SELECT succeeded + failed AS attempts FROM endpoint_stats")).toEqual([{ attempts: 1 }]);

    await node.advance(60);
    const attempts = status === 200 ? 1 : 2;
    expect(await node.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: attempts }]);
    expect(receiver.requests).toHaveLength(attempts);
  },
);

test("a claim that consumed its wake-up and lost its answer still leads to the delivery", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const api = await cluster.node({ role: "api" });
  const worker = await cluster.node({ role: "worker" });
  const claiming = worker.proxy.hold(await cluster.commitOfClaim());
  await api.endpoint(receiver.url);
  await api.publish({ id: "claimed" });
  await (await claiming).loseAnswer();

  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["claimed"]);
});

test.each(["its answer", "its request"])("a release that lost %s leaves a retry to be made on time", async (lost) => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver("hang")]);
  const node = await cluster.node({ laneIdleSeconds: 0 });
  await node.endpoint(receiver.url, { policy: { retry_schedule: [60] } });
  await node.publish({ id: "retried" });
  await receiver.received(1);

  const releasing = node.proxy.hold(await cluster.commitOfRelease());
  receiver.answer = 200;
  receiver.release(500);
  const release = await releasing;
  if (lost === "its answer") await release.loseAnswer();
  else node.proxy.cut();
  await cluster.released();
  expect(receiver.requests).toHaveLength(1);

  cluster.clock.advance(60_000);
  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["retried", "retried"]);
});

test("a renewal that arrives after a later one does not shorten the lease", async () => {
  const cluster = await startCluster();
  const node = await cluster.node({ leaseSeconds: 2 });
  const expiry = async () => Number((await cluster.rows("SELECT expires_at FROM nodes"))[0].expires_at);
  const stale = await node.proxy.hold(LEASE_RENEWAL);
  const before = await expiry();
  stale.abandon();
  await until(async () => (await expiry()) > before);

  // While the next renewal is held too, only the stale one can write to the node's row.
  await node.proxy.hold(LEASE_RENEWAL);
  const promised = await expiry();
  await stale.deliver();
  expect(await expiry()).toBeGreaterThanOrEqual(promised);
});
