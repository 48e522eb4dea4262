import { expect, test } from "vitest";
import { startReceiver, until } from "../support/harness.js";
import { FREQUENT_RENEWALS, heldEndpoint, idsAt, SHORT_LEASE, startCluster } from "./cluster.js";
import { BATCH_COMMIT, LEASE_RENEWAL, WAKEUP_POLL } from "./requests.js";

test("a dead node's lane is taken over, and only the attempt that it had in flight is repeated", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const dying = await cluster.node(SHORT_LEASE);
  const endpoint = await heldEndpoint(dying, receiver, { policy: { ordered: true } });
  receiver.answer = "hang";
  for (const id of ["a", "b", "c"]) await dying.publish({ id });
  await receiver.received(2);
  receiver.answer = 200;
  dying.proxy.refuse();
  const successor = await cluster.node(FREQUENT_RENEWALS);

  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["first", "a", "a", "b", "c"]);
  expect((await successor.deliveries(endpoint)).map((delivery) => delivery.attempt_count)).toEqual([1, 1, 1, 1]);
});

test("a dead node's lane is taken over although the database's clock has been set back since its last renewal", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const dying = await cluster.node(SHORT_LEASE);
  await heldEndpoint(dying, receiver);
  dying.proxy.refuse();
  await cluster.rows("UPDATE nodes SET expires_at = expires_at + 3600000");
  const successor = await cluster.node(FREQUENT_RENEWALS);
  await successor.publish({ id: "after" });

  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["first", "after"]);
});

test("a node cut off past its lease starts nothing more, and cannot overwrite its successor's outcomes", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const old = await cluster.node(SHORT_LEASE);
  const endpoint = await heldEndpoint(old, receiver, { policy: { max_concurrency: 1 } });
  receiver.answer = "hang";
  for (const id of ["a", "b", "c"]) await old.publish({ id });
  await receiver.received(2);
  await old.settle(1);

  // The old node gets no answer and no error, and still has "b" and "c" in memory.
  old.proxy.blackHole();
  receiver.answer = 200;
  const successor = await cluster.node(FREQUENT_RENEWALS);
  await cluster.drained();
  receiver.release(410);
  await until(() => old.app.context.activity()?.attemptsInFlight === 0);
  expect((await old.call("GET", "/readyz")).status).toBe(503);

  old.proxy.restore();
  old.proxy.cut();
  await until(async () => (await old.call("GET", "/readyz")).status === 200);
  await old.settle();
  expect(idsAt(receiver)).toEqual(["first", "a", "a", "b", "c"]);
  expect(await successor.ok("GET", endpoint.path)).toMatchObject({ status: "active" });
  expect(await cluster.count("deliveries WHERE http_status = 200 AND attempt_count = 1")).toBe(4);
});

test("a node that is past its lease starts none of the work that it holds in memory", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const old = await cluster.node(SHORT_LEASE);
  await heldEndpoint(old, receiver, { policy: { max_concurrency: 1 } });
  receiver.answer = "hang";
  for (const id of ["a", "b"]) await old.publish({ id });
  await receiver.received(2);
  await old.settle(1);

  old.proxy.blackHole();
  await cluster.leaseExpired();
  receiver.release();
  await until(() => old.app.context.activity()?.attemptsInFlight === 0);
  expect((await old.call("GET", "/readyz")).status).toBe(503);
  expect(old.app.context.activity()).toMatchObject({ attemptsInFlight: 0, bufferedBytes: expect.toSatisfy(Boolean) });
  expect(idsAt(receiver)).toEqual(["first", "a"]);
});

test("an outcome that arrives under a lapsed lease is refused, though its successor has recorded nothing yet", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver("hang")]);
  const old = await cluster.node();
  const endpoint = await old.endpoint(receiver.url, { policy: { retry_schedule: [] } });
  await old.publish();
  await receiver.received(1);
  const committing = old.proxy.hold(BATCH_COMMIT);
  receiver.release(410);
  const commit = await committing;
  old.proxy.blackHole();
  await cluster.expireLease(old);
  const successor = await cluster.node();
  await receiver.received(2);

  await commit.deliver();
  expect(await successor.deliveries(endpoint)).toMatchObject([{ status: "pending", attempt_count: 0 }]);
  expect(await successor.ok("GET", endpoint.path)).toMatchObject({ status: "active" });
  receiver.release(200);
  await cluster.drained();
  expect(await successor.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 1 }]);
});

test("a node that freezes inside a transaction does not keep its lanes by its locks", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const frozen = await cluster.node(SHORT_LEASE);
  const claiming = frozen.proxy.hold(await cluster.commitOfClaim());
  await frozen.endpoint(receiver.url);
  await frozen.publish({ id: "locked" });
  await claiming;
  frozen.proxy.blackHole();
  await cluster.node(FREQUENT_RENEWALS);

  await cluster.drained();
  await cluster.reaped(frozen);
  expect(idsAt(receiver)).toEqual(["locked"]);
});

test("a lease is renewed while the pool is full, and after a renewal's connection has died in silence", async () => {
  const cluster = await startCluster();
  const node = await cluster.node({ leaseSeconds: 3, databasePoolSize: 1, databaseTimeoutSeconds: 3600 });
  await Promise.all([node.proxy.hold(WAKEUP_POLL), node.proxy.hold(LEASE_RENEWAL)]);
  const [before] = await cluster.rows("SELECT token, expires_at FROM nodes");

  await until(() => cluster.count(`nodes WHERE expires_at > ${before.expires_at}`));
  expect(await cluster.rows("SELECT token FROM nodes")).toEqual([{ token: before.token }]);
});

test("a draining node hands over each lane as its attempts end, with no wait for the lease or the slowest", async () => {
  const [cluster, quick, slow] = await Promise.all([startCluster(), startReceiver("hang"), startReceiver("hang")]);
  const draining = await cluster.node({ leaseSeconds: 3600, drainSeconds: 60 });
  for (const { url } of [quick, slow]) await draining.endpoint(url, { policy: { ordered: true, timeout_seconds: 60 } });
  for (const id of ["a", "b"]) await draining.publish({ id });
  await Promise.all([quick.received(1), slow.received(1)]);
  const successor = await cluster.node({ leaseSeconds: 3600 });

  const closing = draining.close();
  await until(() => cluster.count("nodes WHERE busy_lanes < 0"));
  quick.answer = 200;
  quick.release();
  await quick.received(2);
  expect([await draining.lanes(), await successor.lanes()]).toEqual([1, 1]);

  slow.answer = 200;
  slow.release();
  await closing;
  await cluster.drained();
  expect([idsAt(quick), idsAt(slow)]).toEqual([
    ["a", "b"],
    ["a", "b"],
  ]);
});

test("a rate limit holds across a drain that begins while the node is looking for work", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const draining = await cluster.node({ drainSeconds: 60 });
  await heldEndpoint(draining, receiver, { policy: { rate_per_second: 0.1 } });
  await draining.publish({ id: "second" });
  await draining.settle();

  const poll = await draining.proxy.hold(WAKEUP_POLL);
  const closing = draining.close();
  await until(() => cluster.count("nodes WHERE busy_lanes < 0"));
  await poll.deliver();
  await closing;
  const successor = await cluster.node();
  await successor.advance(9.999);
  expect(idsAt(receiver)).toEqual(["first"]);
  await successor.advance(0.001);
  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["first", "second"]);
});

test("busy lanes spread to a node that joins, and keep their order and rate", async () => {
  const cluster = await startCluster();
  const paths = ["/0", "/1", "/2", "/3"];
  const arrivals = new Map(paths.map((path) => [path, [] as [n: number, second: number][]]));
  const start = cluster.clock.now();
  const receiver = await startReceiver(({ path, json }) => {
    arrivals.get(path)?.push([json.data.n, (cluster.clock.now() - start) / 1000]);
    return 200;
  });
  const first = await cluster.node(FREQUENT_RENEWALS);
  const policy = { ordered: true, rate_per_second: 1 };
  for (const path of paths) await first.endpoint(new URL(path, receiver.url).href, { policy });
  await first.publishMany(1000);
  await receiver.received(paths.length);
  const joined = await cluster.node(FREQUENT_RENEWALS);

  let seconds = 0;
  async function tick() {
    // If a handover lost a lane's rate limit, the lane would send now, before the clock has moved.
    await Promise.all([first.settle(), joined.settle()]);
    await joined.settle();
    cluster.clock.advance(1000);
    await receiver.received(paths.length * (++seconds + 1));
  }
  // Only lanes that were active since the last renewal count as busy, so on a slow machine they move one at a time.
  while ((await joined.lanes()) < 2) await tick();
  for (let more = 0; more < 3; more++) await tick();

  expect([await first.lanes(), await joined.lanes()]).toEqual([2, 2]);
  const expected = Array.from({ length: seconds + 1 }, (_, n) => [n, n]);
  expect([...arrivals.values()]).toEqual(paths.map(() => expected));
});
