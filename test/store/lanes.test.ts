import { expect, test } from "vitest";
import { claimLanes } from "../../src/store/claim-lanes.js";
import { FencedError, joinCluster, leaveCluster, reapNodes, renewLease, replaceToken } from "../../src/store/nodes.js";
import { releaseLanes } from "../../src/store/release-lanes.js";
import { replayRange } from "../../src/store/replay.js";
import { manualClock } from "../support/clock.js";
import { eachStore } from "../support/storage.js";
import { attempt, FAILURE, NOW, newEvent, openFixture } from "./fixture.js";

const release = (rest = {}) => ({
  endpointKey: 1,
  ordered: false,
  notBefore: 0,
  nextStartAt: null,
  successor: null,
  ...rest,
});
const claimed = async (store, lease, now = NOW, room = 10) =>
  (await claimLanes(store, lease, now, room)).woken.map((lane) => lane.endpointKey);

eachStore((kind) => {
  test("a peek lists tests, live work and bulk replays, each by due time, but an ordered lane's head alone", async () => {
    const { store, commit } = await openFixture(kind);
    await commit({
      events: [...["a", "b", "c", "d"].map((id) => newEvent(id)), newEvent("e", { event: { test: true } })],
    });
    await commit({
      attempts: [attempt(1, { outcome: FAILURE }), attempt(2, { outcome: FAILURE, retryAt: NOW + 9000 })],
    });
    await replayRange(store, { endpointKey: 1, status: "dead" }, manualClock(NOW + 100), () => {});
    const peek = async (rest) =>
      (await store.peek([{ endpointKey: 1, limit: 9, ordered: false, skip: [], ...rest }])).map((row) => row.eventSeq);
    expect(await peek({})).toEqual([5, 3, 4, 2, 1]);
    expect(await peek({ limit: 1, skip: [3, 5] })).toEqual([4, 1]);
    expect(await peek({ limit: 0 })).toEqual([5]);
    expect(await peek({ ordered: true })).toEqual([5, 1]);
    expect(await store.peek([{ endpointKey: 1, limit: 1, ordered: true, skip: [5] }])).toEqual([
      { endpointKey: 1, eventSeq: 1, priority: 2, dueAt: NOW + 100, step: 0, size: 3, attemptCount: 1 },
    ]);
  });

  test("a lane has one holder, who alone hears its wake-ups, each once", async () => {
    const { store, lease, commit } = await openFixture(kind);
    const other = await joinCluster(store, 60_000);
    await commit({ events: [newEvent("a", { endpointKeys: [1, 2] })] });
    expect(await claimed(store, lease, NOW, 0)).toEqual([]);
    expect(await claimed(store, lease, NOW, 1)).toHaveLength(1);
    const [others] = await claimed(store, other);
    await commit({ events: [newEvent("b", { endpointKeys: [others] })] });
    expect([await claimed(store, lease), await claimed(store, other), await claimed(store, other)]).toEqual([
      [],
      [others],
      [],
    ]);
  });

  test("a released lane falls due with its first delivery, or at its notBefore time, or never", async () => {
    const { store, lease, commit } = await openFixture(kind);
    await commit({ events: [newEvent("a")] });
    await claimed(store, lease);
    await commit({ attempts: [attempt(1, { outcome: FAILURE, retryAt: NOW + 5000 })] });
    for (const [notBefore, due] of [
      [0, NOW + 5000],
      [NOW + 8000, NOW + 8000],
    ]) {
      await releaseLanes(store, lease, [release({ notBefore })], NOW);
      expect(await claimLanes(store, lease, due - 1, 10)).toMatchObject({ woken: [], nextDueAt: due });
      expect(await claimed(store, lease, due)).toEqual([1]);
    }
    await releaseLanes(store, lease, [release({ notBefore: Infinity })], NOW);
    expect(await claimLanes(store, lease, NOW * 2, 10)).toMatchObject({ woken: [], nextDueAt: null });
  });

  test("a lane goes to its successor, and is due at once when that one leaves or is reaped", async () => {
    const { store, lease, commit } = await openFixture(kind);
    await commit({ events: [newEvent("a")] });
    await claimed(store, lease);
    for (const end of [(node) => leaveCluster(store, node.nodeId), () => reapNodes(store, lease.nodeId)]) {
      const successor = await joinCluster(store, -1000);
      await releaseLanes(store, lease, [release({ successor: successor.nodeId })], NOW);
      expect([await claimed(store, lease), await claimed(store, successor)]).toEqual([[], [1]]);
      await end(successor);
      expect(await claimed(store, lease)).toEqual([1]);
      expect(await renewLease(store, successor, 1000, 0)).toBeNull();
      expect(await replaceToken(store, successor.nodeId, 1000)).toBeNull();
    }
  });

  test("a replay stops at an endpoint that was revoked meanwhile, and leaves its history alone", async () => {
    const { store, commit, rows } = await openFixture(kind);
    await commit({ events: [newEvent("a")] });
    await commit({ attempts: [attempt(1)] });
    await store.db.updateTable("endpoints").set({ status: "revoked" }).execute();
    const replay = replayRange(store, { endpointKey: 1, status: "delivered" }, manualClock(NOW + 100), () => {});
    await expect(replay).rejects.toMatchObject({ status: 409 });
    expect(await rows("deliveries")).toMatchObject([{ settled_at: NOW + 7, failure: null }]);
  });

  test("a new token keeps the node's lanes, and fences the old one", async () => {
    const { store, lease, commit } = await openFixture(kind);
    await commit({ events: [newEvent("a")] });
    await claimed(store, lease);
    expect(await replaceToken(store, lease.nodeId, 1000)).toMatchObject({ held: [1], lease: { nodeId: lease.nodeId } });
    expect((await commit({ attempts: [attempt(1)] })).fenced).toBe(true);
    await expect(releaseLanes(store, lease, [release()], NOW)).rejects.toThrow(FencedError);
  });
});
