import { setTimeout as pause } from "node:timers/promises";
import { sql } from "kysely";
import { expect, test } from "vitest";
import { createGroupCommit } from "../../src/ingest/group-commit.js";
import { newEvent } from "../store/fixture.js";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { event, outcomes, pausedEndpoint, range, storedIds } from "./support.js";

const hashed = { extends: "standard", envelope: { id: "{id}", data: "{data}" }, event_id: "{content_hash}" };

eachStore((kind) => {
  test("an event whose id is its content is a duplicate under a second idempotency key", async () => {
    const server = await startServer(kind, { settings: { profiles: { hashed } } });
    await server.ok("PUT", "/v1/tenants/acme", { profile: "hashed" });
    const post = (key, fields = {}) =>
      server.call(
        "POST",
        "/v1/tenants/acme/events",
        { type: "t", data: 1, ...fields },
        { headers: { "idempotency-key": key } },
      );
    const first = await post("one");
    expect(first.status).toBe(202);
    expect(await post("two")).toMatchObject({ status: 200, body: { id: first.body.id, duplicate: true } });
    expect(await post("three", { environment: "live" })).toMatchObject({
      status: 409,
      body: { errors: [{ path: "id" }] },
    });
    expect(await post("one", { data: 2 })).toMatchObject({
      status: 409,
      body: { errors: [{ path: "Idempotency-Key" }] },
    });
  });

  test("many duplicates, small and large, are each compared with their own first event by value", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const { publish } = server.app.context.publisher;
    const members = range(5000, (n) => [`k${n}`, n]);
    const small = range(150, (n) => event(`e${n}`, n, n % 2 ? {} : { id: undefined, idempotencyKey: `k${n}` }));
    const first = await Promise.all([...small, event("large", Object.fromEntries(members))].map(publish));
    const again = await Promise.all([...small, event("large", Object.fromEntries(members.toReversed()))].map(publish));
    expect(again).toEqual(first.map((answer) => ({ ...answer, duplicate: true })));
    expect(await outcomes([publish(event("large", Object.fromEntries(members.slice(1))))])).toEqual([409]);
  });

  test("once one event of a batch is refused for want of room, so are its tenant's later ones", async () => {
    const settings = { limits: { publish_buffer_bytes: 100_000 } };
    const [server, receiver] = await Promise.all([startServer(kind, { settings }), startReceiver()]);
    await server.endpoint(receiver.url, { policy: { ordered: true } });
    await server.ok("PUT", "/v1/tenants/other");
    const events = [60_000, 60_000, 10].map((size, n) => ({
      tenant: "acme",
      type: "t",
      id: `${n + 1}`,
      data: "x".repeat(size),
    }));
    const send = async (events) =>
      (await server.ok("POST", "/v1/events/batch", { events })).results.map((result) => result.error?.code ?? "ok");
    expect(await send([...events, { tenant: "other", type: "t", data: 1 }])).toEqual([
      "ok",
      "overloaded",
      "overloaded",
      "ok",
    ]);
    expect(await send(events.slice(1))).toEqual(["ok", "ok"]);
    expect((await receiver.received(3)).map((request) => request.json.id)).toEqual(["1", "2", "3"]);
  });

  test("once an event is refused for a profile that this node lacks, so are its tenant's later ones", async () => {
    const server = await startServer(kind, { settings: { logLevel: "silent" } });
    await pausedEndpoint(server, { events: ["special"] });
    await server.db.updateTable("endpoints").set({ profile: "elsewhere" }).execute();
    const inputs = [event("a"), event("b", 1, { type: "special" }), event("c")];
    expect(await outcomes(inputs.map(server.app.context.publisher.publish))).toEqual(["a", 503, 503]);
    expect(await storedIds(server)).toEqual(["a"]);
  });

  test("a publish that conflicts with no event that can be found is given up", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const { publisher, store } = server.app.context;
    await sql`CREATE UNIQUE INDEX one_of_each_type ON ${store.table("events")} (type)`.execute(store.db);
    await publisher.publish(event("first"));
    expect(await outcomes([publisher.publish(event("second"))])).toEqual([503]);
  });

  test("commits that keep failing are tried with pauses, tell the recorder why, and do not keep a node from stopping", async () => {
    const server = await startServer(kind, { settings: { logLevel: "silent" } });
    const { key, version } = await server.db.selectFrom("tenants").selectAll().executeTakeFirstOrThrow();
    const twiceToOneEndpoint = newEvent("bad", { tenantKey: key, tenantVersion: version, endpointKeys: [1, 1] });
    const errors = [];
    const commits = createGroupCommit(server.app.context);
    commits.attach({
      ready: true,
      open: () => ({ token: null, events: [twiceToOneEndpoint], heldKeys: [], attempts: [], lanes: [] }),
      committed: () => expect.unreachable(),
      failed: (_batch, error) => errors.push(error),
    });
    commits.nudge();
    const started = performance.now();
    while (errors.length < 6) await pause(10);
    // The first five pauses add up to 310 ms. A busy machine can only make them longer.
    expect(performance.now() - started).toBeGreaterThan(250);
    await commits.close();
    expect(errors[0].message).toMatch(/unique/i);
  });
});
