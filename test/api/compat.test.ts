import { createHmac, createPublicKey, verify } from "node:crypto";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { apiKey, portalToken, refusal, T, UNUSED_URL } from "./calls.js";

const settings = { compat: ["archie", "veacon", "oc"] };
const ARCHIE = "/api/rest/_webhooks";
const VEACON = "/api/auth/me/webhooks";
const PROJECT = { "x-project-id": "acme", environment: "master" };
const ORDERS = { table: "orders", events: ["INSERT", "UPDATE"], url: UNUSED_URL, secret: "whsec_secret" };

eachStore((kind) => {
  test("an archie subscription is created, receives changes, is changed and is deleted", async () => {
    const server = await startServer(kind, { settings });
    const receiver = await startReceiver();
    await server.endpoint(UNUSED_URL, { environment: "master", events: ["none"] });
    const as = { ...(await apiKey(server, ["webhooks:read", "webhooks:write"])), headers: PROJECT };
    const body = {
      ...ORDERS,
      projectId: "acme",
      environment: "master",
      url: receiver.url,
      filter: { status: "paid" },
      select: ["id"],
    };
    const { webhook } = await server.ok("POST", `/gw${ARCHIE}`, body, as);
    const { secret, ...shown } = body;
    expect(webhook).toEqual({
      ...shown,
      id: webhook.id,
      active: true,
      createdAt: expect.any(String),
      updatedAt: webhook.createdAt,
    });
    expect(await server.ok("GET", ARCHIE, undefined, as)).toEqual({ webhooks: [webhook] });

    const path = `${ARCHIE}/${webhook.id}`;
    await server.ok("PATCH", path, { secret: "next secret" }, as);
    await server.ok("PATCH", `${T}/endpoints/${webhook.id}`, { policy: { retry_schedule: [] } });
    receiver.answer = 500;
    for (const status of ["open", "paid"])
      await server.publish({ type: "orders.update", environment: "master", data: { id: 1, status } });
    await server.settle();
    expect(receiver.requests.map(({ json }) => [json.event, json.record])).toEqual([["UPDATE", { id: 1 }]]);
    const [{ headers, text, json }] = receiver.requests;
    expect(headers["x-webhook-signature"]).toBe(createHmac("sha256", "next secret").update(text).digest("hex"));
    const { deliveries } = await server.ok("GET", path, undefined, as);
    expect(deliveries).toMatchObject([{ eventId: json.id, status: "dead_letter", httpStatus: 500, attempts: 1 }]);

    const changed = await server.ok("PATCH", path, { table: "items", active: false }, as);
    expect(changed.webhook).toMatchObject({ table: "items", events: ORDERS.events, active: false });
    expect((await server.call("DELETE", path, undefined, as)).status).toBe(204);
    expect((await server.call("GET", path, undefined, as)).status).toBe(404);
  });

  test("a veacon endpoint is created, tested, inspected and revoked with the session cookie", async () => {
    const server = await startServer(kind, { settings });
    const receiver = await startReceiver();
    const foreign = await server.endpoint(receiver.url, {}, "other");
    await server.ok("POST", `${foreign.path}/test`);
    await server.ok("PUT", T);
    const as = { token: null, headers: { cookie: `a=b; veacon_session=${(await portalToken(server)).token}` } };
    const data = async (method: string, path = "", body?: object) =>
      (await server.ok(method, VEACON + path, body, as)).data;
    const created = await data("POST", "", { url: receiver.url, description: "보고서", events: ["*"] });
    expect(created).toMatchObject({
      status: "active",
      description: "보고서",
      secret_plaintext: expect.stringMatching(/^whsec_[0-9a-f]{64}$/),
    });
    const id = `/${created.id}`;
    expect(await data("POST", `${id}/test`)).toMatchObject({
      test: true,
      event_type: "webhook.test",
      delivery: { status: "delivered", error: null },
    });
    receiver.answer = 502;
    for (let n = 0; n < 11; n++) expect((await data("POST", `${id}/test`)).delivery.status).toBe("failed");
    expect(await data("GET")).toMatchObject([{ status: "disabled_after_failure" }]);
    expect((await server.call("POST", `${VEACON}${id}/test`, undefined, as)).status).toBe(409);
    expect(await data("GET", `${id}/deliveries?limit=5&offset=10`)).toMatchObject({
      rows: [
        { status: "failed", http_status: 502, error_message: expect.any(String) },
        { status: "delivered", error_message: null },
      ],
      pagination: { limit: 5, offset: 10, returned: 2 },
      summary: { total_count: 12, delivered_24h: 1, failed_24h: 11 },
    });
    expect(await data("GET", `/${foreign.id}/deliveries`)).toEqual({
      rows: [],
      pagination: { limit: 50, offset: 0, returned: 0 },
      summary: { total_count: 0, delivered_24h: 0, failed_24h: 0 },
    });
    await data("DELETE", id);
    expect(await data("GET")).toMatchObject([{ status: "revoked" }]);
  });

  test("an oc envelope is read as it was delivered, signed, whatever the endpoint's state", async () => {
    const server = await startServer(kind, { settings });
    const receiver = await startReceiver(500);
    for (const tenant of [T, "/v1/tenants/other"]) await server.ok("PUT", tenant, { profile: "oc" });
    const endpoint = await server.endpoint(receiver.url);
    const { id } = await server.ok("POST", `${T}/events`, '{"type":"session_creation","data":{"fee":1.10}}');
    await server.settle();
    await server.advance(86_400);
    expect((await server.ok("GET", endpoint.path)).disabled_reason).toBe("muted");
    const read = (as) => server.call("GET", `/api/envelope/${id}`, undefined, as);
    const { text, headers } = await read(await portalToken(server, { role: "viewer" }));
    expect([text, headers["oc-envelope-id"]]).toEqual([receiver.requests[0].text, id]);
    const [key] = (await server.ok("GET", "/.well-known/jwks.json")).keys;
    expect(
      verify(
        null,
        Buffer.from(text),
        createPublicKey({ key, format: "jwk" }),
        Buffer.from(headers["oc-signature"], "hex"),
      ),
    ).toBe(true);
    expect((await read(await portalToken(server, {}, "other"))).status).toBe(404);
    expect((await read(await portalToken(server, { environment: "staging" }))).status).toBe(404);
    expect((await read({ token: null })).status).toBe(401);
  });
});

test("the archie routes keep a caller to its scopes, project and environment", async () => {
  const server = await startServer("sqlite", { settings });
  for (const tenant of [T, "/v1/tenants/other"]) await server.ok("PUT", tenant);
  const { webhook } = await server.ok("POST", ARCHIE, ORDERS, { headers: PROJECT });
  const one = `${ARCHIE}/${webhook.id}`;
  const publisher = await apiKey(server, ["events:write"]);
  const viewer = await portalToken(server, { role: "viewer" });
  const strangers = [await portalToken(server, {}, "other"), await portalToken(server, { environment: "staging" })];
  for (const [method, path, body] of [
    ["GET", ARCHIE],
    ["POST", ARCHIE, ORDERS],
    ["GET", one],
    ["PATCH", one, {}],
    ["DELETE", one],
  ]) {
    const status = async (as, headers = PROJECT) => (await server.call(method, path, body, { ...as, headers })).status;
    expect(await status({ token: null })).toBe(401);
    expect(await status(publisher)).toBe(403);
    expect(await status(viewer)).toBe(method === "GET" ? 200 : 403);
    for (const stranger of strangers) expect(await status(stranger)).toBe(404);
    expect(await status({}, { "x-project-id": "acme" })).toBe(400);
    if (path === one) expect(await status({}, { ...PROJECT, environment: "staging" })).toBe(404);
  }
  for (const field of ["projectId", "environment"]) {
    expect(refusal(await server.call("PATCH", one, { [field]: "other" }, { headers: PROJECT }))).toEqual([422, field]);
  }
});

test("the veacon routes take only a portal token, and its cookie cannot write from another site or elsewhere", async () => {
  const server = await startServer("sqlite", { settings });
  await server.ok("PUT", T);
  const body = { url: UNUSED_URL, events: ["*"] };
  const cookie = `veacon_session=${(await portalToken(server)).token}`;
  const create = async (as) => (await server.call("POST", VEACON, body, as)).status;
  const fromPage = (headers) => create({ token: null, headers: { cookie, ...headers } });
  for (const site of ["cross-site", "same-site"]) expect(await fromPage({ "sec-fetch-site": site })).toBe(403);
  for (const origin of ["https://elsewhere.example", "null"]) expect(await fromPage({ origin })).toBe(403);
  expect([await fromPage({ origin: server.url }), await fromPage({ "sec-fetch-site": "same-origin" })]).toEqual([
    201, 201,
  ]);
  expect(await create(await portalToken(server, { role: "viewer" }))).toBe(403);
  expect(await create(await apiKey(server, ["webhooks:write"], "acme"))).toBe(403);
  expect((await server.call("GET", T, undefined, { token: null, headers: { cookie } })).status).toBe(401);
});

test("a vendor's routes are absent unless they are asked for", async () => {
  const server = await startServer("sqlite", { settings: { compat: ["oc"] } });
  for (const path of [ARCHIE, VEACON]) expect((await server.call("GET", path)).body.code).toBe("no_route");
});
