import { expect, test } from "vitest";
import { loadEvents } from "../../src/store/load-lanes.js";
import { eachStore } from "../support/storage.js";
import { attempt, FAILURE, NOW, newEvent, openFixture } from "./fixture.js";

eachStore((kind) => {
  test("a commit stores events in order with their bytes, and wakes only the lanes that are not held", async () => {
    const { store, commit, rows } = await openFixture(kind);
    const awkward = { data: Buffer.from('["é😀\\u0000",1.10]'), attributes: '{"a":"\\u0000\\ud800\\""}', nonce: "n" };
    const events = [
      newEvent("z", { endpointKeys: [1, 2], event: awkward }),
      newEvent("a", { endpointKeys: [] }),
      newEvent("m", { endpointKeys: [2] }),
    ];
    const result = await commit({ events, heldKeys: [1] });
    expect(result).toEqual({ fenced: false, events: [1, 2, 3], contested: [] });
    const stored = (await loadEvents(store.db, [1, 2, 3])).sort((a, b) => a.seq - b.seq);
    expect(stored.map((each) => each.event)).toEqual(events.map((each) => each.event));
    expect(await rows("deliveries")).toHaveLength(3);
    expect(await rows("pending")).toHaveLength(3);
    expect(await rows("wakeups")).toMatchObject([{ endpoint_key: 2 }]);
  });

  test("a taken id or key and a stale routing each fail alone, and store nothing", async () => {
    const { commit, rows } = await openFixture(kind);
    await commit({ events: [newEvent("a")] });
    const { events } = await commit({
      events: [
        newEvent("a"),
        newEvent("b", { idempotencyKey: "k" }),
        newEvent("c", { idempotencyKey: "k" }),
        newEvent("d", { tenantVersion: 2 }),
        newEvent("e", { tenantKey: 99 }),
        newEvent("f"),
        newEvent("f"),
      ],
    });
    expect(events).toEqual(["exists", expect.any(Number), "exists", "stale", "stale", expect.any(Number), "exists"]);
    expect((await rows("events")).map((row) => row.id).sort()).toEqual(["a", "b", "f"]);
    expect(await rows("pending")).toHaveLength(3);
  });

  test("recording the same attempts twice counts and announces them once", async () => {
    const { commit, rows } = await openFixture(kind);
    await commit({ events: [newEvent("a"), newEvent("b")] });
    const first = [attempt(1), attempt(2, { outcome: FAILURE, retryAt: NOW + 5000, notice: "early" })];
    const last = [attempt(2, { number: 2, step: 1, outcome: FAILURE, startedAt: NOW + 60_000, notice: "dead" })];
    for (const attempts of [first, first]) await commit({ attempts });
    expect(await rows("pending")).toMatchObject([{ event_seq: 2, step: 1, attempt_count: 1, due_at: NOW + 5000 }]);
    for (const attempts of [last, last, first]) await commit({ attempts });

    expect(await rows("pending")).toEqual([]);
    expect((await rows("deliveries")).sort((a, b) => a.event_seq - b.event_seq)).toMatchObject([
      { attempt_count: 1, settled_at: NOW + 7, failure: null, excerpt: "ok" },
      { attempt_count: 2, settled_at: NOW + 60_007, failure: "dead", error_code: "http_status" },
    ]);
    expect(await rows("earlier_attempts")).toMatchObject([
      { event_seq: 2, number: 1, attempted_at: NOW, excerpt: "é" },
    ]);
    expect(await rows("notices")).toMatchObject([{ body: "dead" }]);
    expect((await rows("endpoint_stats")).sort((a, b) => a.minute - b.minute)).toMatchObject([
      { minute: NOW, succeeded: 1, failed: 1, dead: 0, duration_sum_ms: 14, duration_max_ms: 7 },
      { minute: NOW + 60_000, succeeded: 0, failed: 1, dead: 1 },
    ]);
  });

  test("under a lease token that was replaced, events are stored with wake-ups, and outcomes are not", async () => {
    const { commit, rows } = await openFixture(kind);
    await commit({ events: [newEvent("a")], heldKeys: [1] });
    const lanes = [{ endpointKey: 1, health: "{}", disable: { reason: "gone", epoch: 1, at: NOW, notice: "n" } }];
    const result = await commit({
      token: "old",
      events: [newEvent("b")],
      heldKeys: [1],
      attempts: [attempt(1)],
      lanes,
    });
    expect(result).toMatchObject({ fenced: true, events: [2] });
    expect(await rows("pending")).toHaveLength(2);
    expect(await rows("wakeups")).toHaveLength(1);
    expect(await rows("endpoints")).toMatchObject([{ status: "active" }, { status: "active" }]);
  });

  test("a disable applies once, and not after health was reset", async () => {
    const { commit, rows } = await openFixture(kind);
    const disable = (endpointKey, epoch) => ({
      endpointKey,
      health: "{}",
      disable: { reason: "gone", epoch, at: NOW, notice: `n${endpointKey}` },
    });
    for (let round = 0; round < 2; round++) await commit({ lanes: [disable(1, 1), disable(2, 0)] });
    expect((await rows("endpoints")).sort((a, b) => a.key - b.key)).toMatchObject([
      { status: "disabled", disabled_reason: "gone", version: 2 },
      { status: "active", version: 1 },
    ]);
    expect(await rows("notices")).toMatchObject([{ body: "n1" }]);
  });

  test("a commit or a transaction that fails leaves nothing", async () => {
    const { store, commit, rows } = await openFixture(kind);
    await expect(commit({ events: [newEvent("a"), newEvent("b", { endpointKeys: [1, 1] })] })).rejects.toThrow();
    const failing = store.transaction(async (tx) => {
      await tx.deleteFrom("lanes").execute();
      throw new Error("Stop");
    });
    await expect(failing).rejects.toThrow("Stop");
    expect([(await rows("events")).length, (await rows("lanes")).length]).toEqual([0, 2]);
  });
});
