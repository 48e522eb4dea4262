import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { allPages, apiKey, refusal, T, UNUSED_URL } from "./calls.js";

const JWKS = "/.well-known/jwks.json";

eachStore((kind) => {
  test("a tenant keeps the fields that a PUT leaves out, and can be searched for", async () => {
    const server = await startServer(kind);
    const receiver = await startReceiver();
    await server.ok("PUT", T, {
      name: "100% Wool",
      profile: "onpack",
      owner_email: "ops@example.com",
      attributes: { brand: "old" },
    });
    await server.ok("PUT", "/v1/tenants/other", { name: "1000 Wools" });
    const { path } = await server.endpoint(receiver.url);
    await server.ok("POST", `${path}/test`);
    const changed = await server.call("PUT", T, '{"attributes":{"brand":"new","n":1.10},"owner_email":null}');
    expect(changed.body).toMatchObject({ name: "100% Wool", profile: "onpack", owner_email: null });
    expect(changed.text).toContain('"n":1.10');
    await server.ok("POST", `${path}/test`);
    expect(receiver.requests.map(({ json }) => json.brand)).toEqual(["old", "new"]);

    const search = async (text: string) =>
      (await allPages(server, `/v1/tenants?limit=1&search=${text}`)).map(({ id }) => id);
    expect([await search("wOOL"), await search("0%25"), await search("_")]).toEqual([
      ["other", "acme"],
      ["acme"],
      ["_system"],
    ]);
    expect(refusal(await server.call("PUT", "/v1/tenants/_mine"))).toEqual([422, "tenant"]);
    expect(refusal(await server.call("PUT", T, { owner_email: "a@example.com,b@example.com" }))).toEqual([
      422,
      "owner_email",
    ]);
    expect(refusal(await server.call("PUT", T, { attributes: { a: "x".repeat(9000) } }))).toEqual([413, "attributes"]);
    expect((await server.call("DELETE", "/v1/tenants/_system")).status).toBe(409);
    expect((await server.endpoint(UNUSED_URL, {}, "_system")).tenant).toBe("_system");
  });

  test("one signing key is current however requests race, and the next attempt uses it", async () => {
    const server = await startServer(kind, { settings: { databasePoolSize: 10 } });
    const receiver = await startReceiver();
    const several = (method: string, path: string) =>
      Promise.all(Array.from({ length: 4 }, () => server.ok(method, path)));
    const kids = new Set((await several("GET", JWKS)).flatMap(({ keys }) => keys.map(({ kid }) => kid)));
    expect(kids.size).toBe(1);
    const [first] = kids;
    await server.ok("PUT", T, { profile: "oc" });
    const endpoint = await server.endpoint(receiver.url);
    expect(endpoint.secret).toBe(null);
    expect((await server.call("POST", `${endpoint.path}/rotate-secret`)).status).toBe(409);
    expect((await server.call("PUT", T, { profile: "standard" })).status).toBe(409);
    await server.publish();
    await server.settle();

    await several("POST", "/v1/signing-keys");
    const keys = await allPages(server, "/v1/signing-keys?limit=2");
    expect(keys.map(({ status }) => status)).toEqual(["current", ...Array(4).fill("retired")]);
    await server.publish();
    expect((await receiver.received(2)).map(({ headers }) => headers["oc-key-id"])).toEqual([first, keys[0].kid]);
    expect((await server.call("DELETE", `/v1/signing-keys/${keys[0].kid}`)).status).toBe(409);
    await server.ok("DELETE", `/v1/signing-keys/${first}`);
    expect((await server.ok("GET", JWKS)).keys.map(({ kid }) => kid)).toEqual(keys.slice(0, 4).map(({ kid }) => kid));
  });

  test("the audit log holds each change with who made it, and none that was refused or changed nothing", async () => {
    const server = await startServer(kind);
    const { path, id } = await server.endpoint(UNUSED_URL);
    const key = await apiKey(server, ["webhooks:write"], "acme");
    await server.ok("PUT", T, { profile: "standard" });
    await server.call("PATCH", path, { secret: "whsec_" }, key);
    await server.ok("PATCH", path, { status: "paused" }, { ...key, headers: { "x-request-id": "mine-1" } });
    await server.ok("PUT", "/v1/event-types/a");
    await server.ok("DELETE", T);
    expect(await allPages(server, "/v1/audit-log?limit=2&tenant=acme")).toMatchObject([
      { action: "tenant.deleted", actor: "admin" },
      {
        action: "endpoint.updated",
        actor: `api_key:${key.id}`,
        target: id,
        request_id: "mine-1",
        detail: { status: "paused" },
      },
      { action: "api_key.created", target: key.id },
      { action: "endpoint.created", detail: { origin: "http://127.0.0.1:9" } },
      { action: "tenant.created" },
    ]);
  });
});
