import { expect, test } from "vitest";
import { eachStore, type Server, startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { portalToken, refusal, T, UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();
const EVENT = { type: "order.paid", data: { total: 5 } };

const preview = (server: Server, body, options?) => server.call("POST", `${T}/endpoints/preview`, body, options);
const count = (server: Server, body) => server.ok("POST", `${T}/endpoints/match-count`, body);

test("a preview shows the request that is sent, with no signature or credential, and changes nothing", async () => {
  const server = await sharedServer("sqlite");
  const receiver = await startReceiver();
  const endpoint = await server.endpoint(receiver.url, { headers: { "x-key": "hush" } });
  const event = await server.publish(EVENT);
  await server.settle();
  const state = () =>
    Promise.all([`${T}/endpoints`, `${T}/events`, "/v1/audit-log"].map((path) => server.ok("GET", path)));
  const before = await state();

  const saved = await preview(server, { endpoint_id: endpoint.id, event_id: event.id });
  expect(saved.body).toMatchObject({ matches: true, reason: "matched", request: { url: receiver.url } });
  expect(saved.body.request.body).toBe(String(receiver.requests[0].body));
  expect(saved.text).not.toContain("hush");
  expect(saved.text).not.toContain(receiver.requests[0].headers["webhook-signature"].slice(3));
  const changed = await preview(server, { endpoint_id: endpoint.id, endpoint: { filter: { total: 6 } }, event: EVENT });
  expect(changed.body).toMatchObject({ matches: false, reason: "filtered", request: null });
  await server.settle();
  expect(await state()).toEqual(before);
  expect(receiver.requests).toHaveLength(1);
});

test("the installation's key signs no preview", async () => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", T, { profile: "oc" });
  const { request } = (await preview(server, { endpoint: {}, event: EVENT })).body;
  const { header } = server.app.context.profiles.get("oc").scheme;
  expect(request.headers[header.toLowerCase()]).toMatch(/\*\*\*$/);
});

test("a custom profile's credential is masked, and a tenant's read-only key cannot preview a hidden profile", async () => {
  const own = { extends: "standard", headers: { "X-Gateway-Token": "hush-hush", "X-Version": "2" } };
  const server = await startServer("sqlite", { settings: { profiles: { own } } });
  await server.ok("PUT", T);
  const input = { endpoint: { profile: "own" }, event: EVENT };
  expect((await preview(server, input)).body.request).toMatchObject({
    headers: { "x-gateway-token": "***", "x-version": "2" },
    masked_headers: ["webhook-signature", "x-gateway-token"],
  });

  const { key } = await server.ok("POST", "/v1/api-keys", { scopes: ["webhooks:read"], tenant: "acme" });
  expect(refusal(await preview(server, input, { token: key }))).toEqual([403, "endpoint.profile"]);
  await server.endpoint(UNUSED_URL, { profile: "own" });
  expect((await preview(server, input, { token: key })).status).toBe(200);
});

test("a preview keeps the digits of an unsaved filter and event", async () => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", T);
  const data = '{"id": 9007199254740993, "price": 1.10, "nul": "\\u0000"}';
  const withId = async (id: string) =>
    (await preview(server, `{"endpoint": {"filter": {"id": ${id}}}, "event": {"type": "a", "data": ${data}}}`)).body;
  expect((await withId("9007199254740993")).request.body).toContain(data);
  expect((await withId("9007199254740992")).reason).toBe("filtered");
});

test("a preview refuses what saving or publishing would", async () => {
  const server = await sharedServer("sqlite");
  const { id } = await server.endpoint(UNUSED_URL);
  const portal = await portalToken(server);
  const refused = async (body, options?) => refusal(await preview(server, body, options));
  const ofEndpoint = (endpoint, options?) => refused({ endpoint, event: EVENT }, options);

  expect(await refused({ event: EVENT })).toEqual([422, "endpoint"]);
  expect(await refused({ endpoint_id: id })).toEqual([422, "event"]);
  expect(await refused({ endpoint_id: id, event: EVENT, event_id: "e" })).toEqual([422, "event"]);
  expect(await refused({ endpoint_id: id, event: { type: "a" } })).toEqual([422, "event.data"]);
  expect(await refused({ endpoint_id: id, event: { ...EVENT, occurred_at: "soon" } })).toEqual([
    422,
    "event.occurred_at",
  ]);
  expect(await refused({ endpoint_id: id, event: { ...EVENT, data: "x".repeat(2 ** 20) } })).toEqual([
    413,
    "event.data",
  ]);
  expect(await refused({ endpoint_id: id, endpoint: { profile: "archie" }, event: EVENT })).toEqual([
    422,
    "endpoint.profile",
  ]);
  expect(await refused('{"endpoint": {"url": "a", "url": "b"}}')).toEqual([422, "endpoint.url"]);
  expect(await ofEndpoint([])).toEqual([422, "endpoint"]);
  expect(await ofEndpoint({ url: "ftp://127.0.0.1/" })).toEqual([422, "endpoint.url"]);
  expect(await ofEndpoint({ filter: { total: { $near: 1 } } })).toEqual([422, "endpoint.filter.total.$near"]);
  expect(await ofEndpoint({ headers: { "webhook-id": "1" } })).toEqual([422, "endpoint.headers.webhook-id"]);
  expect(await ofEndpoint({ profile: "archie" }, portal)).toEqual([403, "endpoint.profile"]);
});

eachStore((kind) => {
  test("unsaved rules are counted on recent events, and a path that none has gets a suggestion", async () => {
    const server = await sharedServer(kind);
    await server.ok("PUT", T);
    const missed = { filter: { "data.total": { $gt: 1 }, custmer: 1, coupon: 1, total: 1 } };
    expect(await count(server, missed)).toEqual({
      examined: 0,
      subscribed: 0,
      matched: 0,
      since: null,
      unknown_paths: [{ path: "data.total", suggestion: "total" }],
    });

    for (const total of [1, 2, 3]) await server.publish({ data: { total, customer: 7 } });
    await server.publish({ type: "invoice.sent", data: { total: 9, due: 1 } });
    await server.publish({ environment: "staging", data: { total: 9 } });
    await server.ok("PUT", "/v1/event-types/order.refunded", { example: { coupon: "A" } });
    const events = ["order.*"];
    expect(await count(server, { events })).toMatchObject({ examined: 4, subscribed: 3, matched: 3 });
    expect(await count(server, { events, filter: { total: { $gt: 1 } } })).toMatchObject({
      matched: 2,
      unknown_paths: [],
    });
    expect((await count(server, { events, filter: { ...missed.filter, due: 1 } })).unknown_paths).toEqual([
      { path: "data.total", suggestion: "total" },
      { path: "custmer", suggestion: "customer" },
      { path: "due", suggestion: null },
    ]);

    for (let n = 0; n < 3; n++) await server.publish({ data: { total: 1, pad: "x".repeat(400_000) } });
    expect(await count(server, { filter: { total: 1 } })).toMatchObject({ examined: 2, matched: 2 });
  });
});
