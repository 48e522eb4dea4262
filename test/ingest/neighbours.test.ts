import { expect, test } from "vitest";
import { eachStore, startServer } from "../support/harness.js";
import { event, outcomes, pausedEndpoint, range, storedIds } from "./support.js";

/** Matching this against a filter on `items.id` takes many turns of the event loop. */
const LONG_DATA = { items: range(20_000, (id) => ({ id })) };

const other = (id: string, data?: unknown) => event(id, data, { tenant: "other" });

async function twoTenants(kind, settings = {}) {
  const server = await startServer(kind, { settings });
  for (const tenant of ["acme", "other"]) await server.ok("PUT", `/v1/tenants/${tenant}`);
  return { server, ...server.app.context, publish: server.app.context.publisher.publish };
}

eachStore((kind) => {
  test("another tenant passes one whose filters are slow to load or to match, and that one keeps its order", async () => {
    const { server, publish } = await twoTenants(kind);
    await publish(other("warm"));
    for (const first of [19_999, 100_000]) {
      await pausedEndpoint(server, { filter: { "items.id": { $in: range(30_000, (n) => first + n) } } });
    }
    const whileLoading = await Promise.all([event("a", LONG_DATA), event("b"), other("x")].map(publish));
    const whileMatching = await Promise.all([event("c", LONG_DATA), event("d"), other("y")].map(publish));
    expect([...whileLoading, ...whileMatching].map(({ deliveries }) => deliveries)).toEqual([1, 0, 0, 1, 0, 0]);
    expect(await storedIds(server)).toEqual(["warm", "x", "a", "b", "y", "c", "d"]);
  });

  test("a tenant has the whole of each commit while alone, and a small share once another publishes", async () => {
    const { server, publish, onCommit } = await twoTenants(kind);
    for (let n = 0; n < 10; n++) await pausedEndpoint(server);
    let most = { deliveries: 0, bytes: 0 };
    onCommit(({ events }) => {
      const deliveries = events.reduce((sum, row) => sum + row.endpointKeys.length, 0);
      const bytes = events.reduce((sum, row) => sum + row.event.data.length, 0);
      most = { deliveries: Math.max(most.deliveries, deliveries), bytes: Math.max(most.bytes, bytes) };
    });
    await Promise.all(range(150, (n) => event(`alone-${n}`)).map(publish));
    expect(most.deliveries).toBeGreaterThan(500);

    await publish(other("x"));
    most = { deliveries: 0, bytes: 0 };
    await Promise.all(range(150, (n) => event(`small-${n}`)).map(publish));
    await Promise.all(range(20, (n) => event(`large-${n}`, "x".repeat(99_998))).map(publish));
    expect(most.deliveries).toBe(200);
    expect(most.bytes).toBeLessThanOrEqual(600_000);
  });

  test("a tenant that fills the publish buffer loses its newest events to another's, which is not refused", async () => {
    const { server, publish } = await twoTenants(kind, { limits: { publish_buffer_bytes: 100_000 } });
    const data = "x".repeat(23_000);
    const inputs = [...["a", "b", "c", "d"].map((id) => event(id, data)), other("x", data), event("e")];
    expect(await outcomes(inputs.map(publish))).toEqual(["a", "b", "c", 503, "x", 503]);
    expect((await storedIds(server)).sort()).toEqual(["a", "b", "c", "x"]);
  });

  test("a stored filter that cannot be read stops only its own tenant", async () => {
    const { server, publish } = await twoTenants(kind, { logLevel: "silent" });
    await pausedEndpoint(server);
    await server.db.updateTable("endpoints").set({ filter: "{" }).execute();
    const [own, others] = await outcomes([event("a"), other("x")].map(publish));
    expect(own).not.toBe("a");
    expect(others).toBe("x");
  });

  test("tenants that are read together each get all their own live endpoints, past any number of revoked ones", async () => {
    const { server, publish } = await twoTenants(kind);
    await pausedEndpoint(server);
    const { key: _, ...row } = await server.db.selectFrom("endpoints").selectAll().executeTakeFirstOrThrow();
    const revoked = range(600, (n) => ({ ...row, id: `ep_${n}`, status: "revoked" }));
    await server.db.insertInto("endpoints").values(revoked).execute();
    const large = { filter: { $in: range(1000, (n) => n) } };
    const gone = await pausedEndpoint(server, large);
    await pausedEndpoint(server, large);
    await pausedEndpoint(server, {}, "other");
    const deliveries = async (...inputs) => (await Promise.all(inputs.map(publish))).map((each) => each.deliveries);
    expect(await deliveries(event("a"), other("x"))).toEqual([3, 1]);
    await server.ok("DELETE", gone.path);
    expect(await deliveries(event("b"), event("c", 1000))).toEqual([2, 1]);
  });
});

test("changes past the number that may wait are refused, for that tenant alone", async () => {
  const { server, publisher } = await twoTenants("sqlite", { limits: { waiting_changes: 1 } });
  const hold = await publisher.changes.hold("acme");
  const changes = ["A", "B"].map((name) => server.call("PUT", "/v1/tenants/acme", { name }));
  const refused = await Promise.race(changes);
  expect(refused).toMatchObject({ status: 429, body: { detail: expect.stringContaining("limits.waiting_changes") } });
  await server.ok("PUT", "/v1/tenants/other", { name: "C" });
  hold.release();
  expect((await Promise.all(changes)).map(({ status }) => status).sort()).toEqual([200, 429]);
});
