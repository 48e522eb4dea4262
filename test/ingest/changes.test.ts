import { sql } from "kysely";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { event, pausedEndpoint, range, storedIds } from "./support.js";

/** A publish that is still waiting after this many changes is being starved by them. */
const MAX_CHANGES = 400;
/** Slow enough to route that a change comes between the routing and its commit. */
const DATA = { items: range(3000, (id) => ({ id })) };

/** Runs `work` while `change` is called back to back, and fails if only the end of the changes lets it finish. */
async function amidChanges(change: (n: number) => Promise<unknown>, work: () => Promise<unknown>) {
  let made = 0;
  let done = false;
  const changing = Promise.all(
    [1, 2, 3].map(async () => {
      while (!done && made < MAX_CHANGES) await change(made++);
    }),
  );
  const result = await work().finally(() => {
    done = true;
  });
  expect(made).toBeLessThan(MAX_CHANGES);
  await changing;
  return result;
}

eachStore((kind) => {
  test("publishes get past a stream of changes to their routing, in order and to the right endpoints", async () => {
    const server = await startServer(kind);
    const editor = kind === "postgres" ? await startServer(server.storage) : server;
    const { publish } = server.app.context.publisher;
    const wanted = await pausedEndpoint(server, { filter: { "items.id": 7 } });
    const unwanted = await pausedEndpoint(server, { filter: { "items.id": -1 } });
    const streams = {
      filter: (n) => editor.ok("PATCH", unwanted.path, { filter: { "items.id": -2 - n } }),
      tenant: (n) => editor.ok("PUT", "/v1/tenants/acme", { attributes: { n } }),
      catalog: (n) => editor.ok("PUT", "/v1/event-types/strict", { schema: { const: n }, enforce: true }),
    };
    for (const [name, change] of Object.entries(streams)) {
      await amidChanges(change, () => Promise.all([1, 2].map((n) => publish(event(`${name}-${n}`, DATA)))));
    }
    expect(await storedIds(server)).toEqual(Object.keys(streams).flatMap((name) => [`${name}-1`, `${name}-2`]));
    expect(await server.deliveries(wanted)).toHaveLength(6);
    expect(await server.deliveries(unwanted)).toEqual([]);
  });

  test("an edit has nodes read again only what it affects", async () => {
    const server = await startServer(kind);
    const endpoint = await pausedEndpoint(server, { filter: { a: 1 }, headers: { "X-Key": "k" } });
    const versions = () =>
      server.db
        .selectFrom("endpoints")
        .innerJoin("tenants", "tenants.key", "tenant_key")
        .select(["tenants.version as routing", "endpoints.version as sending"])
        .executeTakeFirstOrThrow();
    async function affectedBy(method, path, body) {
      const before = await versions();
      await server.ok(method, path, body);
      return Object.entries(await versions()).flatMap(([name, version]) => (version === before[name] ? [] : name));
    }
    const patch = (body) => affectedBy("PATCH", endpoint.path, body);
    expect(await patch({ description: "new" })).toEqual([]);
    expect(await patch({ url: endpoint.url, filter: { a: 1 }, events: ["*"], headers: { "X-Key": true } })).toEqual([]);
    expect(await affectedBy("PUT", "/v1/tenants/acme", { name: "Acme" })).toEqual([]);
    for (const body of [{ select: ["a"] }, { headers: { "X-Key": "l" } }, { policy: { ordered: true } }]) {
      expect(await patch(body)).toEqual(["sending"]);
    }
    for (const body of [{ filter: { a: 2 } }, { events: ["t"] }, { environment: "live" }]) {
      expect(await patch(body)).toEqual(["routing", "sending"]);
    }
    expect((await server.ok("GET", endpoint.path)).description).toBe("new");
  });

  test("a change to a tenant's attributes reaches all its endpoints, however large their filters", async () => {
    const labelled = { extends: "standard", envelope: { plan: "{tenant.attributes.plan}", data: "{data}" } };
    const [server, receiver] = await Promise.all([
      startServer(kind, { settings: { profiles: { labelled } } }),
      startReceiver(),
    ]);
    await server.ok("PUT", "/v1/tenants/acme", { profile: "labelled", attributes: { plan: "free" } });
    for (let n = 0; n < 3; n++) await server.endpoint(receiver.url, { filter: { $ne: "x".repeat(800_000) } });
    await server.publish();
    await receiver.received(3);
    await server.ok("PUT", "/v1/tenants/acme", { attributes: { plan: "paid" } });
    await server.publish();
    const plans = (await receiver.received(6)).map((request) => request.json.plan);
    expect(plans).toEqual(["free", "free", "free", "paid", "paid", "paid"]);
  });

  if (kind === "sqlite")
    test("a change of attributes that fails half way is finished when it is repeated", async () => {
      const labelled = { extends: "standard", envelope: { plan: "{tenant.attributes.plan}", data: "{data}" } };
      const server = await startServer(kind, { settings: { profiles: { labelled } } });
      const receiver = await startReceiver();
      const put = (plan) => server.ok("PUT", "/v1/tenants/acme", { profile: "labelled", attributes: { plan } });
      await put("free");
      for (let n = 0; n < 3; n++) await server.endpoint(receiver.url, { filter: { $ne: "x".repeat(800_000) } });
      await server.publish();
      await receiver.received(3);
      const third = "OLD.key = (SELECT max(key) FROM endpoints)";
      await sql
        .raw(`CREATE TRIGGER failing BEFORE UPDATE ON endpoints WHEN ${third} BEGIN SELECT raise(ABORT, 'failed'); END`)
        .execute(server.db);
      await expect(put("paid")).rejects.toThrow();
      await sql`DROP TRIGGER failing`.execute(server.db);
      await put("paid");
      await server.publish();
      expect((await receiver.received(6)).slice(3).map((request) => request.json.plan)).toEqual([
        "paid",
        "paid",
        "paid",
      ]);
    });

  test("a tenant keeps its profile while a live endpoint needs it, however large the others are", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme", { profile: "oc" });
    for (let n = 0; n < 3; n++) await pausedEndpoint(server, { profile: "svix", filter: { $ne: "x".repeat(800_000) } });
    const needing = await pausedEndpoint(server);
    const change = () => server.ok("PUT", "/v1/tenants/acme", { profile: "standard" });
    await expect(change()).rejects.toThrow(`Revoke the endpoint ${needing.id}`);
    await server.ok("DELETE", needing.path);
    expect((await change()).profile).toBe("standard");
  });

  if (kind === "sqlite")
    test("deleting a tenant does not write its filters again", async () => {
      const server = await startServer(kind);
      await pausedEndpoint(server, { filter: { a: 1 }, select: ["a"] });
      const kept = "coalesce(NEW.filter, NEW.select_paths) IS NOT NULL";
      await sql
        .raw(`CREATE TRIGGER failing BEFORE UPDATE ON endpoints WHEN ${kept} BEGIN SELECT raise(ABORT, 'kept'); END`)
        .execute(server.db);
      await server.ok("DELETE", "/v1/tenants/acme");
      expect(await server.db.selectFrom("endpoints").select("key").execute()).toEqual([]);
    });

  test("a new URL starts with a clean record of health", async () => {
    const [server, failing] = await Promise.all([startServer(kind), startReceiver(500)]);
    const endpoint = await server.endpoint(failing.url);
    await server.publish();
    await failing.received(1);
    await server.settle();
    const failures = async (patch) => (await server.ok("PATCH", endpoint.path, patch)).health.consecutive_failures;
    expect(await failures({ url: failing.url, description: "the same URL" })).toBe(1);
    expect(await failures({ url: `${failing.url}new` })).toBe(0);
  });
});
