import { describe, expect, test } from "vitest";
import { startReceiver, until } from "../support/harness.js";
import { heldEndpoint, idsAt, SHORT_LEASE, startCluster } from "./cluster.js";
import { BATCH_COMMIT, statementOn } from "./requests.js";

describe("the lost wake-up", () => {
  test.each([
    ["another node", "before it is written"],
    ["another node", "before it commits"],
    ["the holder", "before it is written"],
    ["the holder", "before it commits"],
  ])("a delivery that %s commits during a release, %s, is sent", async (who, when) => {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver("hang")]);
    const holder = await cluster.node({ laneIdleSeconds: 0 });
    const publisher = who === "the holder" ? holder : await cluster.node({ role: "api" });
    await holder.endpoint(receiver.url);
    await holder.publish({ id: "first" });
    await receiver.received(1);

    // At both points the holder has already read the lane and found it empty.
    const point = when === "before it commits" ? await cluster.commitOfRelease() : statementOn("update", "lanes");
    const releasing = holder.proxy.hold(point);
    receiver.answer = 200;
    receiver.release();
    const release = await releasing;
    await publisher.publish({ id: "racing" });
    await release.deliver();

    await cluster.drained();
    expect(idsAt(receiver)).toEqual(["first", "racing"]);
  });

  test("a delivery that is written before a release and commits after it is sent", async () => {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver("hang")]);
    const holder = await cluster.node({ laneIdleSeconds: 0 });
    const api = await cluster.node({ role: "api" });
    const stall = await cluster.stallCommitOf("racing");
    await holder.endpoint(receiver.url);
    await holder.publish({ id: "first" });
    await receiver.received(1);

    const publishing = api.publish({ id: "racing" });
    await stall.reached();
    receiver.answer = 200;
    receiver.release();
    await cluster.released();
    await stall.finish();
    await publishing;

    await cluster.drained();
    expect(idsAt(receiver)).toEqual(["first", "racing"]);
  });

  test("an expired node is not reaped while its commit, which writes no wake-up, is still running", async () => {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
    const dying = await cluster.node(SHORT_LEASE);
    const stall = await cluster.stallCommitOf("racing");
    await heldEndpoint(dying, receiver);
    const publishing = dying.call("POST", "/v1/tenants/acme/events", { id: "racing", type: "a.b", data: {} });
    await stall.reached();
    dying.proxy.blackHole();
    await cluster.leaseExpired();

    // A node that starts frees the lanes of expired nodes at once.
    await cluster.node(SHORT_LEASE);
    expect(await dying.lanes()).toBe(1);
    await stall.finish();
    await receiver.received(2);
    expect(idsAt(receiver)).toEqual(["first", "racing"]);
    dying.proxy.refuse();
    expect((await publishing).status).toBe(503);
  });

  test("a commit that counts on holding a lane, and arrives after its node was reaped, wakes the new holder", async () => {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
    const old = await cluster.node();
    await heldEndpoint(old, receiver);
    const committing = old.proxy.hold(BATCH_COMMIT);
    const publishing = old.publish({ id: "racing" });
    const commit = await committing;
    old.proxy.blackHole();
    // A transaction that was cut off midway has the node's row locked, which would put off reaping for half a lease.
    await cluster.rows(`SELECT pg_terminate_backend(pid, 5000) FROM pg_locks
      WHERE relation = 'nodes'::regclass AND pid <> pg_backend_pid()
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`);
    await cluster.expireLease(old);
    const successor = await cluster.node();
    await until(successor.lanes);
    await successor.settle();

    await commit.deliver();
    await publishing;
    await cluster.drained();
    expect(idsAt(receiver)).toEqual(["first", "racing"]);
  });
});

describe("the late commit", () => {
  test.each([false, true])(
    "a delivery that commits after a later one was sent is sent too (ordered: %s)",
    async (ordered) => {
      const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
      const holder = await cluster.node();
      const [slow, quick] = [await cluster.node({ role: "api" }), await cluster.node({ role: "api" })];
      const stall = await cluster.stallCommitOf("late");
      await heldEndpoint(holder, receiver, { policy: { ordered } });

      const publishing = slow.publish({ id: "late" });
      await stall.reached();
      await quick.publish({ id: "prompt" });
      await cluster.drained();
      await holder.settle();
      await stall.finish();
      await publishing;

      await cluster.drained();
      expect(idsAt(receiver)).toEqual(["first", "prompt", "late"]);
      expect(await cluster.rows("SELECT id FROM events ORDER BY seq")).toEqual(
        ["first", "late", "prompt"].map((id) => ({ id })),
      );
    },
  );

  test("a wake-up that commits while later ones are being consumed is not consumed with them", async () => {
    const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
    const holder = await cluster.node();
    const [slow, quick] = [await cluster.node({ role: "api" }), await cluster.node({ role: "api" })];
    const stall = await cluster.stallCommitOf("late");
    await holder.endpoint(receiver.url, { events: ["late.*"] });
    await holder.endpoint(receiver.url, { events: ["order.*"] });
    await holder.settle();

    const publishing = slow.publish({ id: "late", type: "late.event" });
    await stall.reached();
    const consuming = holder.proxy.hold(statementOn("delete", "wakeups"));
    await quick.publish({ id: "prompt" });
    const consume = await consuming;
    await stall.finish();
    await publishing;
    await consume.deliver();

    await cluster.drained();
    expect(idsAt(receiver).sort()).toEqual(["late", "prompt"]);
  });
});
