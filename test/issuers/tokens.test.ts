import { UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { portalToken, T, UNUSED_URL } from "../api/calls.js";
import { eachStore, startServer } from "../support/harness.js";
import { createKey, SECRET, signWith, signWithSecret, startKeyServer } from "./issuer.js";

const BY_SECRET = { secret: SECRET, tenant_claim: "org.id", role_claim: "role", roles: { member: "viewer" } };
const ADMIN_OF_ACME = { org: { id: "acme" }, role: "admin" };
const ENDPOINT = { url: UNUSED_URL, events: ["*"] };

async function start(where: Parameters<typeof startServer>[0], settings: object) {
  const server = await startServer(where, { settings });
  await server.ok("PUT", T);
  return {
    ...server,
    me: (token: string) => server.call("GET", "/v1/me", undefined, { token }),
    session: (claims = {}) => signWithSecret(server.clock.now(), { ...ADMIN_OF_ACME, ...claims }),
  };
}

test("an issuer's token has a portal token's rights and limits, and its subject is the actor", async () => {
  const limits = { portal_requests_per_second: 20 };
  const server = await start("sqlite", { issuers: [BY_SECRET], compat: ["veacon"], limits });
  await server.ok("PUT", "/v1/tenants/42");
  const create = async (claims: object, fields = {}, tenant = T) => {
    const token = await server.session(claims);
    return (await server.call("POST", `${tenant}/endpoints`, { ...ENDPOINT, ...fields }, { token })).status;
  };
  for (const sub of ["auth0|7", 7, "admin", undefined]) expect(await create({ sub })).toBe(201);
  const { data } = await server.ok("GET", "/v1/audit-log?limit=4");
  expect(data.map(({ actor }) => actor)).toEqual(["issuer_token:admin", "user:admin", "7", "auth0|7"]);

  expect(await create({ role: "member" })).toBe(403);
  expect(await create({ role: ["billing", "member", "owner"] })).toBe(201);
  expect(await create({}, { profile: "github" })).toBe(403);
  expect(await create({}, {}, "/v1/tenants/42")).toBe(404);
  expect(await create({ org: { id: 42 } }, {}, "/v1/tenants/42")).toBe(201);
  const token = await server.session();
  for (const path of ["events", "portal-tokens"]) {
    expect((await server.call("POST", `${T}/${path}`, {}, { token })).status).toBe(403);
  }
  for (const [site, status] of [
    ["same-origin", 201],
    ["cross-site", 403],
  ] as const) {
    const headers = { cookie: `veacon_session=${token}`, "sec-fetch-site": site };
    expect((await server.call("POST", "/api/auth/me/webhooks", ENDPOINT, { token: null, headers })).status).toBe(
      status,
    );
  }

  server.clock.advance(1000);
  const own = await portalToken(server);
  for (let n = 0; n < 20; n++) expect((await server.me(own.token)).status).toBe(200);
  expect((await server.me(token)).body.code).toBe("rate_limited");
  server.clock.advance(30 * 86_400_000);
  expect((await server.me(token)).body.code).toBe("token_expired");
});

test("each refusal of a token names its cause, and stores nothing", async () => {
  const server = await start("sqlite", { issuers: [{ ...BY_SECRET, issuer: "app", audience: "webhooks" }] });
  const now = Math.floor(server.clock.now() / 1000);
  const good = { ...ADMIN_OF_ACME, iss: "app", aud: ["api", "webhooks"] };
  const changed = (claims: object) => server.session({ ...good, ...claims });
  expect((await server.me(await changed({ nbf: now + 3 }))).body).toMatchObject({ tenant: "acme", role: "admin" });

  const cases: [token: string | Promise<string>, cause: string, status?: number][] = [
    [changed({ exp: undefined }), "lacks the claim exp"],
    [changed({ exp: now }), "has expired"],
    [changed({ exp: String(now + 60) }), "exp must be a number"],
    [changed({ exp: now * 1000 }), "exp is too large"],
    [changed({ nbf: now + 60 }), "not valid yet"],
    [changed({ iss: "other" }), "no trusted issuer"],
    [changed({ iss: undefined }), "lacks the claim iss"],
    [changed({ aud: "api" }), "another audience"],
    [changed({ org: null }), "lacks the claim org.id"],
    [changed({ org: { id: "nobody" } }), "the tenant nobody, which does not exist"],
    [changed({ org: { id: "_system" } }), "no tenant's id"],
    [changed({ org: { id: ["acme"] } }), "must be text or a whole number"],
    [changed({ org: { id: 2 ** 53 } }), "too large a number"],
    [changed({ role: undefined }), "lacks the claim role"],
    [changed({ role: "constructor" }), '"constructor", which gives no access', 403],
    [changed({ sub: "a\u0000b" }), "sub must be one line"],
    [new UnsecuredJWT({ ...good, exp: now + 60 }).encode(), "algorithm (none)"],
    [(await createKey("a")).sign(now * 1000, good), "algorithm (ES256)"],
    [signWith(Buffer.from(`${SECRET}!`), { alg: "HS256" })(now * 1000, good), "signature is not valid"],
    [changed({ aud: "hookwright-portal", tenant_key: 2, epoch: 1 }), "not valid"],
    ["not.a.jwt", "not a well-formed"],
  ];
  for (const [token, cause, status = 401] of cases) {
    const { body } = await server.call("POST", `${T}/endpoints`, ENDPOINT, { token: await token });
    expect(body).toMatchObject({ status, detail: expect.stringContaining(cause) });
  }
  expect((await server.ok("GET", `${T}/endpoints`)).data).toEqual([]);
  expect((await server.call("GET", "/v1/tenants/nobody")).status).toBe(404);
});

test("several issuers each verify with their own keys, and read their own claims", async () => {
  const keys = await Promise.all([createKey("r", "RS256"), createKey("e", "EdDSA"), createKey(undefined)]);
  const stranger = await createKey(undefined);
  const keyServer = await startKeyServer([(await createKey("first")).jwk, ...keys.map(({ jwk }) => jwk)]);
  const byKeys = { jwks_url: keyServer.url, issuer: "idp", tenant_claim: "https://example.com/org.id" };
  const server = await start("sqlite", {
    issuers: [
      { ...byKeys, audience: "staff", role: "owner" },
      { ...byKeys, audience: "users", role: "viewer" },
      { ...BY_SECRET, issuer: "app" },
    ],
  });
  const now = server.clock.now();
  const claims = { iss: "idp", aud: "users", "https://example.com/org": { id: "acme" } };
  for (const { sign } of keys) expect((await server.me(await sign(now, claims))).body.role).toBe("viewer");
  expect((await server.me(await keys[0].sign(now, { ...claims, aud: "staff" }))).body.role).toBe("owner");
  expect((await server.me(await server.session({ iss: "app" }))).body.role).toBe("admin");
  expect(keyServer.fetches).toBe(1);

  const withPublicKey = signWith(Buffer.from(JSON.stringify(keys[0].jwk)), { alg: "HS256", kid: "r" });
  for (const [token, cause] of [
    [await withPublicKey(now, claims), "algorithm (HS256)"],
    [await server.session(claims), "algorithm (HS256)"],
    [await keys[0].sign(now, { ...ADMIN_OF_ACME, iss: "app" }), "algorithm (RS256)"],
    [await stranger.sign(now, claims), "signature is not valid"],
  ]) {
    expect((await server.me(token)).body).toMatchObject({ status: 401, detail: expect.stringContaining(cause) });
  }
});

test("a wrong iss is named as the cause, although another issuer takes any iss", async () => {
  const key = await createKey("a");
  const byKeys = { jwks_url: (await startKeyServer([key.jwk])).url, issuer: "idp", tenant_claim: "org", role: "admin" };
  const server = await start("sqlite", { issuers: [byKeys, BY_SECRET] });
  const refusalOf = async (claims: object) => (await server.me(await key.sign(server.clock.now(), claims))).body.detail;
  expect(await refusalOf({ iss: "idp/" })).toContain("iss that names no trusted issuer");
  expect(await refusalOf({})).toContain("lacks the claim iss");
});

eachStore((kind) => {
  test("revoking a tenant's portal tokens ends its sessions so far, also after a restart", async () => {
    const first = await start(kind, { issuers: [BY_SECRET] });
    await first.ok("PUT", "/v1/tenants/other");
    const old = [await first.session(), await first.session({ iat: undefined }), await first.session({ iat: 9e9 })];
    const foreign = await first.session({ org: { id: "other" } });
    for (const token of old) expect((await first.me(token)).status).toBe(200);
    await first.ok("DELETE", `${T}/portal-tokens`);
    for (const token of old) expect((await first.me(token)).body.detail).toContain("revoked");
    await first.close();

    const second = await start(first.storage, { issuers: [BY_SECRET], databasePoolSize: 3 });
    second.clock.advance(1000);
    expect((await second.me(old[0])).status).toBe(401);
    for (const token of [foreign, await second.session()]) expect((await second.me(token)).status).toBe(200);
  });

  test("deleting a tenant ends its sessions for good, but a session may be older than its tenant", async () => {
    const server = await startServer(kind, { settings: { issuers: [BY_SECRET] } });
    const session = (claims = {}) => signWithSecret(server.clock.now(), { ...ADMIN_OF_ACME, ...claims });
    const statusOf = async (token: string) => (await server.call("GET", "/v1/me", undefined, { token })).status;
    const ended = [await session({ iat: undefined })];
    for (let life = 0; life < 3; life++) {
      const early = await session();
      server.clock.advance(1000);
      await server.ok("PUT", T);
      expect(await statusOf(early)).toBe(200);
      if (life > 0) for (const token of ended) expect(await statusOf(token)).toBe(401);
      ended.push(early, await session());
      await server.ok("DELETE", T);
      server.clock.advance(1000);
    }
  });
});
