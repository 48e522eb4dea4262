import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { portalToken, T } from "./calls.js";

eachStore((kind) => {
  test("an endpoint takes no event of its former environment along, pending or replayed", async () => {
    const server = await startServer(kind);
    const receiver = await startReceiver();
    const endpoint = await server.endpoint(receiver.url, { environment: "live", status: "paused" });
    await server.publish({ environment: "live" });
    expect((await server.call("PATCH", endpoint.path, { environment: "staging" })).status).toBe(409);
    await server.ok("PATCH", endpoint.path, { environment: "live", status: "active" });
    await receiver.received(1);
    await server.settle();
    await server.ok("PATCH", endpoint.path, { environment: "staging" });
    const [{ id }] = await server.deliveries(endpoint);
    const replayAll = () => server.ok("POST", `${endpoint.path}/replay`, { status: "delivered" });
    expect((await server.call("POST", `${T}/deliveries/${id}/replay`)).status).toBe(409);
    expect(await replayAll()).toEqual({ count: 0 });
    await server.ok("PATCH", endpoint.path, { environment: "live" });
    expect(await replayAll()).toEqual({ count: 1 });
  });

  test("a tenant's credential sees no custom profile but those that the tenant uses", async () => {
    const custom = ["ours", "hooked", "theirs"];
    const profiles = Object.fromEntries(custom.map((name) => [name, { extends: "standard" }]));
    const server = await startServer(kind, { settings: { profiles } });
    await server.ok("PUT", T, { profile: "ours" });
    await server.endpoint((await startReceiver()).url, { profile: "hooked" });
    await server.ok("PUT", "/v1/tenants/other", { profile: "theirs" });
    const names = async (as) => (await server.ok("GET", "/v1/profiles", undefined, as)).data.map(({ name }) => name);
    const all = await names({});
    expect(all).toEqual(expect.arrayContaining(["standard", ...custom]));
    expect(await names(await portalToken(server))).toEqual(all.filter((name) => name !== "theirs"));
  });
});
