import { expect, test } from "vitest";
import { eachStore, type Server, startReceiver } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();
const URL = "http://127.0.0.1:1/";

function send(server: Server, rows: object[]) {
  return server.ok("POST", "/v1/import", { rows: rows.map((row) => ({ tenant: "acme", url: URL, ...row })) });
}

async function endpointsOf(server: Server) {
  return (await server.ok("GET", "/v1/tenants/acme/endpoints?status=all")).data;
}

eachStore((kind) => {
  test("an existing tenant keeps its settings, and its next event reaches the imported endpoint", async () => {
    const server = await sharedServer(kind);
    const receiver = await startReceiver();
    const tenant = await server.ok("PUT", "/v1/tenants/acme", { profile: "oc", owner_email: "a@acme.example" });
    await server.publish();
    const row = { url: receiver.url, tenant_profile: "github", owner_email: "b@acme.example" };
    expect((await send(server, [row])).results).toMatchObject([{ outcome: "new", new_tenant: false, secret: null }]);
    expect(await server.ok("GET", "/v1/tenants/acme")).toEqual(tenant);
    await server.publish();
    await receiver.received(1);
    expect(receiver.requests[0].headers).toHaveProperty("oc-envelope-id");
  });

  test("imports that race create each tenant and endpoint once", async () => {
    const server = await sharedServer(kind);
    const rows = [{ id: "one" }, { url: `${URL}two` }];
    for (const batch of [rows, [{ url: `${URL}three` }]]) {
      const answers = await Promise.all([1, 2, 3].map(() => send(server, batch)));
      const created = answers.flatMap(({ results }) => results).filter(({ outcome }) => outcome === "new");
      expect(created).toHaveLength(batch.length);
    }
    expect(await endpointsOf(server)).toHaveLength(3);
  });

  test("a row without an id is found again after its customer has edited, rotated or revoked it", async () => {
    const server = await sharedServer(kind);
    const rows = ["a", "b", "c"].map((path) => ({
      url: URL + path,
      secret: "ab".repeat(32),
      tenant_profile: "veacon",
    }));
    const ids = (await send(server, rows)).results.map(({ id }) => id);
    expect(ids[0]).toMatch(/^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-a[0-9a-f]{3}-[0-9a-f]{12}$/);
    const [edited, rotated, revoked] = ids.map((id) => `/v1/tenants/acme/endpoints/${id}`);
    await server.ok("PATCH", edited, { url: `${URL}moved`, events: ["x"] });
    await server.ok("POST", `${rotated}/rotate-secret`);
    await server.ok("DELETE", revoked);
    await server.ok("PUT", "/v1/tenants/acme", { profile: "standard" });
    const before = await endpointsOf(server);
    expect((await send(server, rows)).results).toMatchObject(
      [["url", "events"], ["secret"], ["status"]].map((differs, n) => ({ outcome: "existing", id: ids[n], differs })),
    );
    expect(await endpointsOf(server)).toEqual(before);
  });
});

test("a derived id is the same in every release", async () => {
  const { results } = await send(await sharedServer("sqlite"), [{ events: ["b", "a"] }]);
  expect(results[0].id).toBe("ep_441ffbb07fb123b53325780998");
});

test("a row is not doubled by an endpoint made by hand, by edited events, or by an id added later", async () => {
  const server = await sharedServer("sqlite");
  const byHand = await server.endpoint(`${URL}pilot`);
  const [{ id }] = (await send(server, [{ events: ["order.*"] }])).results;
  const again = [{ url: `${URL}pilot` }, { events: ["order.paid", "x"] }, { events: ["order.*"], id: "late" }];
  expect(await send(server, [...again, { events: ["user.*"] }])).toMatchObject({
    stored: false,
    results: [
      { outcome: "existing", id: byHand.id },
      { outcome: "existing", id, differs: ["events"] },
      { outcome: "refused", error: { detail: expect.stringContaining(id) } },
      { outcome: "new", new_secret: true, secret: null },
    ],
  });
  expect(await endpointsOf(server)).toHaveLength(2);
});

test("a row cannot subscribe a customer to the system's events", async () => {
  expect(await send(await sharedServer("sqlite"), [{ tenant: "_system" }])).toMatchObject({
    stored: false,
    results: [{ outcome: "refused", error: { detail: expect.stringContaining("tenant: is Hookwright's own") } }],
  });
});
