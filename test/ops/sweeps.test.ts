import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { count, DAY, PERIOD, sweep } from "./support.js";

eachStore((kind) => {
  test("work that waits out the period on a disabled endpoint is dead, says why, and stays one period more", async () => {
    const [server, receiver, operator] = await Promise.all([startServer(kind), startReceiver(410), startReceiver()]);
    await server.endpoint(operator.url, { events: ["delivery.dead"] }, "_system");
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [5] } });
    await server.publish({ id: "tried" });
    await server.settle();
    await server.advance(5);
    await server.publish({ id: "untried" });
    await sweep(server, PERIOD - 0.001);
    expect(await server.deliveries(endpoint, "status=pending")).toHaveLength(2);

    await sweep(server, 0.001);
    const dead = await server.deliveries(endpoint, "status=dead");
    expect(dead).toMatchObject([
      { event_id: "untried", attempt_count: 0, error: { code: "expired" }, next_attempt_at: null },
      { event_id: "tried", attempt_count: 1, error: { code: "expired" }, next_attempt_at: null },
    ]);
    const { attempts } = await server.ok("GET", `/v1/tenants/acme/deliveries/${dead[1].id}`);
    expect(attempts).toMatchObject([{ number: 1, http_status: 410 }]);
    expect(attempts[0].error.code).not.toBe("expired");
    const told = (await operator.received(2)).map((request) => request.json.data);
    expect(told.map((data) => data.delivery_id).sort()).toEqual(dead.map((row) => row.id).sort());
    expect(told[0].error.code).toBe("expired");

    await sweep(server, PERIOD - 0.001);
    expect(await server.deliveries(endpoint)).toHaveLength(2);
    await sweep(server, 0.001);
    expect(await server.deliveries(endpoint)).toEqual([]);
  });

  test("the wait counts from the pause, and a replay gives an expired delivery a new life", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver(500)]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [], rate_per_second: 1e-3 } });
    await server.publishMany(2);
    await server.settle();
    await server.ok("PATCH", endpoint.path, { status: "paused" });
    await server.db
      .updateTable("endpoints")
      .set({ status_at: server.clock.now() + DAY * 1000 })
      .execute();
    await sweep(server, PERIOD);
    const [waiting] = await server.deliveries(endpoint, "status=pending");
    await sweep(server, DAY);
    const path = `/v1/tenants/acme/deliveries/${waiting.id}`;
    expect(await server.ok("GET", path)).toMatchObject({ status: "dead", error: { code: "expired" }, attempts: [] });

    await server.ok("POST", `${path}/replay`);
    await sweep(server, DAY);
    expect(await server.ok("GET", path)).toMatchObject({ status: "pending", error: null });
    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.settle();
    const { status, error, attempts } = await server.ok("GET", path);
    expect([status, error]).toEqual(["dead", attempts[0].error]);
  });

  test("what an interrupted revocation left pending is cancelled", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url, { status: "paused" });
    await server.publishMany(3);
    await server.settle();
    await server.db.updateTable("endpoints").set({ status: "revoked" }).execute();
    await sweep(server);
    expect(await server.deliveries(endpoint, "status=cancelled")).toHaveLength(3);
    expect(await count(server, "pending")).toBe(0);
  });

  test("a deleted tenant's erasure is finished, and its row goes after a minute", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    for (const tenant of ["acme", "other"]) {
      await server.endpoint(receiver.url, { status: "paused" }, tenant);
      await server.publishMany(2, tenant);
    }
    const deleted = { id: null, updated_at: server.clock.now() };
    await server.db.updateTable("tenants").set(deleted).where("id", "=", "acme").execute();
    await sweep(server, 59.999);
    expect(await count(server, "tenants")).toBe(3);
    await sweep(server, 0.001);
    const counts = await Promise.all(["tenants", "endpoints", "events", "pending"].map((name) => count(server, name)));
    expect(counts).toEqual([2, 1, 2, 2]);
  });

  test("finished mail goes with the period, waiting mail stays, and audit entries stay for a year", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const mail = { tenant_key: 2, recipient: "a@example.com", subject: "", body: "", created_at: server.clock.now() };
    const sent = Array.from({ length: 600 }, (_, n) => ({ ...mail, id: `sent.${n}`, due_at: null }));
    await server.db
      .insertInto("mail")
      .values([...sent, { ...mail, id: "waiting", due_at: 1 }])
      .execute();
    await sweep(server, PERIOD - 1);
    expect(await count(server, "mail")).toBe(601);
    await sweep(server, 1);
    expect(await server.db.selectFrom("mail").select("id").execute()).toEqual([{ id: "waiting" }]);
    await server.ok("PUT", "/v1/tenants/later");
    await sweep(server, 365 * DAY - PERIOD);
    expect(await count(server, "audit_log")).toBe(2);
    await sweep(server, DAY);
    expect((await server.ok("GET", "/v1/audit-log")).data).toMatchObject([{ tenant: "later" }]);
  });
});
