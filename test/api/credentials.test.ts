import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { apiKey, portalToken, refusal, T, UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();

eachStore((kind) => {
  test("a revoked key or token stops at once, and a token stops when its time is up", async () => {
    const server = await sharedServer(kind);
    const me = (credential) => server.call("GET", "/v1/me", undefined, credential);
    await server.ok("PUT", T);
    const key = await apiKey(server, ["events:write"], "acme");
    const revoked = await portalToken(server);
    expect((await me(key)).body).toMatchObject({ kind: "api_key", tenant: "acme", scopes: ["events:write"] });
    expect((await me(revoked)).status).toBe(200);
    await server.ok("DELETE", `/v1/api-keys/${key.id}`);
    expect((await me(key)).status).toBe(401);
    expect((await me(revoked)).status).toBe(200);
    await server.ok("DELETE", `${T}/portal-tokens`);
    expect((await me(revoked)).status).toBe(401);

    const issued = await server.ok("POST", `${T}/portal-tokens`, {
      role: "viewer",
      ttl_seconds: 60,
      environment: "live",
    });
    expect(issued.url).toBe(`${server.url}/portal/#token=${issued.token}`);
    const { expires_at } = issued;
    expect((await me(issued)).body).toMatchObject({
      kind: "portal_token",
      role: "viewer",
      environment: "live",
      expires_at,
    });
    server.clock.advance(Date.parse(expires_at) - server.clock.now() - 1);
    expect((await me(issued)).status).toBe(200);
    server.clock.advance(1);
    expect((await me(issued)).body).toMatchObject({ status: 401, code: "token_expired" });
    expect(refusal(await server.call("POST", `${T}/portal-tokens`, { ttl_seconds: 604_801 }))).toEqual([
      422,
      "ttl_seconds",
    ]);
  });

  test("deleting a tenant erases it and ends its credentials, though its id is used again", async () => {
    const server = await sharedServer(kind);
    await server.endpoint(UNUSED_URL, { status: "paused" });
    const credentials = [await apiKey(server, ["webhooks:read"], "acme"), await portalToken(server)];
    await server.publish({ id: "one" });
    for (const each of credentials) await server.ok("GET", T, undefined, each);
    await server.ok("DELETE", T);
    for (const table of ["events", "deliveries", "pending", "endpoints", "api_keys"] as const) {
      expect(await server.db.selectFrom(table).selectAll().execute(), table).toEqual([]);
    }
    expect((await server.call("POST", `${T}/events`, { type: "a", data: 1 })).status).toBe(404);
    expect((await server.call("PUT", T)).status).toBe(201);
    for (const each of credentials) expect((await server.call("GET", T, undefined, each)).status).toBe(401);
    expect(await server.publish({ id: "one" })).toEqual({ id: "one", deliveries: 0, duplicate: false });
  });

  test("an environment's token stays in it, and sees nothing that an endpoint received before moving there", async () => {
    const server = await sharedServer(kind);
    const moved = await server.endpoint((await startReceiver()).url, { environment: "live" });
    await server.publish({ environment: "live" });
    await server.settle();
    const [delivery] = await server.deliveries(moved);
    await server.ok("PATCH", moved.path, { environment: "staging" });
    const staging = await portalToken(server, { environment: "staging" });
    expect((await server.ok("GET", `${moved.path}/deliveries`, undefined, staging)).data).toEqual([]);
    expect((await server.call("POST", `${T}/deliveries/${delivery.id}/replay`, undefined, staging)).status).toBe(404);
    expect(await server.ok("POST", `${moved.path}/replay`, { status: "delivered" }, staging)).toEqual({ count: 0 });
    expect(refusal(await server.call("PATCH", moved.path, { environment: "live" }, staging))).toEqual([
      403,
      "environment",
    ]);
    const created = await server.ok("POST", `${T}/endpoints`, { url: UNUSED_URL, events: ["*"] }, staging);
    expect(created.environment).toBe("staging");
  });
});

test("a credential that one node revokes stops on another", async () => {
  const first = await startServer("postgres", { settings: { role: "api" } });
  const second = await startServer(first.storage, {
    settings: { role: "api", limits: { portal_requests_per_second: 100_000 } },
  });
  await first.ok("PUT", T);
  const credentials = [await apiKey(first, ["webhooks:read"]), await portalToken(first)];
  const statuses = () =>
    Promise.all(credentials.map(async (each) => (await second.call("GET", T, undefined, each)).status));
  expect(await statuses()).toEqual([200, 200]);
  await first.ok("DELETE", `/v1/api-keys/${credentials[0].id}`);
  await first.ok("DELETE", `${T}/portal-tokens`);
  await until(async () => (await statuses()).every((status) => status === 401));
});

test("a token with changed claims, or from another installation, is refused", async () => {
  const [server, elsewhere] = [await startServer("sqlite"), await startServer("sqlite")];
  for (const each of [server, elsewhere]) await each.ok("PUT", T);
  const [header, claims, signature] = (await portalToken(server, { role: "viewer" })).token.split(".");
  const encode = (text: string) => Buffer.from(text).toString("base64url");
  const raised = encode(Buffer.from(claims, "base64url").toString().replace("viewer", "owner"));
  const tokens = [
    `${header}.${raised}.${signature}`,
    `${encode('{"alg":"none"}')}.${raised}.`,
    (await portalToken(elsewhere)).token,
  ];
  for (const token of tokens) expect((await server.call("GET", T, undefined, { token })).status).toBe(401);
});

test("a portal token takes the tenant's profile, and may change only its own part of the policy", async () => {
  const server = await sharedServer("sqlite");
  const { path } = await server.endpoint(UNUSED_URL, { policy: { max_concurrency: 8 } });
  const portal = await portalToken(server);
  const patch = (policy) => server.call("PATCH", path, { policy }, portal);
  const own = { rate_per_second: 2, ordered: true, max_concurrency: 4 };
  expect((await patch(own)).body.policy).toMatchObject(own);
  expect(refusal(await patch({ max_concurrency: 5 }))).toEqual([403, "policy.max_concurrency"]);
  expect(refusal(await patch({ disable_after: null }))).toEqual([403, "policy.disable_after"]);
  expect(refusal(await patch(null))).toEqual([403, "policy"]);
  const create = (fields) =>
    server.call("POST", `${T}/endpoints`, { url: UNUSED_URL, events: ["*"], ...fields }, portal);
  expect(refusal(await create({ profile: "github" }))).toEqual([403, "profile"]);
  expect(refusal(await create({ policy: { timeout_seconds: 300 } }))).toEqual([403, "policy.timeout_seconds"]);
});

test("a tenant's portal tokens share its rate limits, which spare other tenants and other credentials", async () => {
  const limits = { portal_requests_per_second: 3, portal_tests_per_minute: 1, portal_replays_per_minute: 1 };
  const server = await startServer("sqlite", { settings: { limits } });
  const { path } = await server.endpoint((await startReceiver()).url);
  await server.ok("PUT", "/v1/tenants/other");
  const [first, second] = [await portalToken(server), await portalToken(server)];
  for (let n = 0; n < 3; n++) await server.ok("GET", T, undefined, first);
  const limited = await server.call("GET", T, undefined, second);
  expect([limited.status, limited.headers["retry-after"]]).toEqual([429, "1"]);
  expect(limited.body.detail).toContain("limits.portal_requests_per_second");
  await server.ok("GET", "/v1/me", undefined, await portalToken(server, {}, "other"));

  for (const action of ["test", "replay"]) {
    server.clock.advance(1000);
    await server.ok("POST", `${path}/${action}`, undefined, first);
    const again = await server.call("POST", `${path}/${action}`, undefined, second);
    expect([again.status, again.headers["retry-after"]]).toEqual([429, "60"]);
    await server.ok("POST", `${path}/${action}`);
    server.clock.advance(60_000);
    await server.ok("POST", `${path}/${action}`, undefined, first);
  }
});
