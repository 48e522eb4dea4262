import { randomBytes, randomUUID } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { SECRET, signWithSecret } from "../issuers/issuer.js";
import { type Server, startReceiver, startServer } from "../support/harness.js";
import { receivers } from "../verify/vendor-receivers.js";
import { exampleEvents } from "./example-catalog.js";

/* Veacon's manual, in its order. The customer has only its own session cookie and the routes that the manual names. */

const UUID = "[0-9a-f]{8}-[0-9a-f]{4}-[1-8][0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}";
const matching = (pattern: string) => expect.stringMatching(new RegExp(`^${pattern}$`));
const TIME = matching("\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\dZ");
const DOCS_URL = "https://veacon.example/docs/api/webhooks";

let server: Server;
const cleanUps: (() => unknown)[] = [];
beforeAll(async () => {
  const issuers = [{ secret: SECRET, tenant_claim: "sub", role: "owner" as const }];
  const limits = { portal_requests_per_second: 1000 };
  server = await startServer("sqlite", {
    settings: { compat: ["veacon"], issuers, docsUrl: DOCS_URL, limits },
    defer: (cleanUp) => void cleanUps.push(cleanUp),
  });
});
afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

/** A new customer, signed in to Veacon, with a receiver. */
async function signIn() {
  const tenant = randomUUID();
  await server.ok("PUT", `/v1/tenants/${tenant}`, { profile: "veacon" });
  const session = await signWithSecret(server.clock.now(), { sub: tenant });
  const receiver = await startReceiver();
  const call = (method: string, path = "", body?: object) =>
    server.call(method, `/api/auth/me/webhooks${path}`, body, {
      token: null,
      headers: { cookie: `theme=dark; veacon_session=${session}` },
    });
  const data = async (...args: Parameters<typeof call>) => {
    const { status, body, text } = await call(...args);
    expect(status, text).toBeLessThan(300);
    return body.data;
  };
  return {
    tenant,
    session,
    receiver,
    call,
    data,
    register: (events = ["*"], path = "") => data("POST", "", { url: receiver.url + path, events }),
    /** Veacon's side. */
    async emit(event: object = {}) {
      await server.publish(event, tenant);
      await server.settle();
    },
  };
}

test("registering gives a UUID and a secret, and the secret is never shown again", async () => {
  const { data, receiver } = await signIn();
  const asked = { url: receiver.url, description: "월간 정산", events: ["key.revoked", "quota.exceeded"] };
  const { secret_plaintext, ...shown } = await data("POST", "", asked);
  expect(secret_plaintext).toEqual(matching("whsec_[0-9a-f]{64}"));
  expect(shown).toMatchObject({ ...asked, id: matching(UUID), status: "active", created_at: TIME });
  expect(await data("GET")).toEqual([shown]);
  const { body } = await server.call("GET", "/api/auth/me/webhooks", undefined, { token: null });
  expect(body).toMatchObject({ status: 401, detail: expect.stringContaining("cookie veacon_session") });
});

test("an endpoint from before the move keeps its id and its secret", async () => {
  const { tenant, data, receiver } = await signIn();
  const kept = { id: randomUUID(), secret: `whsec_${randomBytes(32).toString("hex")}` };
  await server.endpoint(receiver.url, kept, tenant);
  expect((await data("POST", `/${kept.id}/test`)).delivery.status).toBe("delivered");
  expect(receivers.veacon(receiver.requests[0], kept)).toBe(true);
});

test("the wildcard gets all seven types in one signed envelope, and a subscription gets only its own", async () => {
  const { register, emit, receiver } = await signIn();
  const { secret_plaintext: secret } = await register(["*"], "all");
  await register(["key.rotated"], "keys");
  const events = await exampleEvents(server, "veacon");
  for (const event of events) await emit(event);

  const sentTo = (path: string) => receiver.requests.filter((request) => request.path === path);
  expect(sentTo("/keys").map(({ json }) => json.type)).toEqual(["key.rotated"]);
  expect(sentTo("/all").map(({ json }) => json.type)).toEqual([
    ...["subscription.updated", "subscription.cancelled", "subscription.trial_will_end"],
    ...["quota.warning_80pct", "quota.exceeded", "key.rotated", "key.revoked"],
  ]);
  const created = Math.floor(server.clock.now() / 1000);
  for (const [index, request] of sentTo("/all").entries()) {
    expect(request.json).toEqual({ id: matching(`evt_${UUID}`), created, ...events[index] });
    expect(request.headers).toMatchObject({
      "content-type": "application/json",
      "user-agent": "Veacon-Webhooks/1.0",
      "x-veacon-event": request.json.type,
      "x-veacon-event-id": request.json.id,
    });
    expect(receivers.veacon(request, { secret })).toBe(true);
    expect(receivers.veacon({ ...request, text: `${request.text} ` }, { secret })).toBe(false);
  }
});

test("an alert whose id is made of the customer and the month arrives once, under that id", async () => {
  const { tenant, register, emit, receiver } = await signIn();
  await register();
  const period_starts_at = "2026-09-01T00:00:00.000Z";
  const id = `evt_quota_exceeded_${tenant}_${period_starts_at}`;
  const usage = { current: 5, limit: 5, percent: 100, period_starts_at };
  for (let n = 0; n < 2; n++) await emit({ id, type: "quota.exceeded", data: { usage } });
  expect(receiver.requests.map(({ json, headers }) => [json.id, headers["x-veacon-event-id"]])).toEqual([[id, id]]);
});

test("any 2xx is delivered, and anything else or 5 seconds of silence fails without a retry", async () => {
  const { register, emit, data, receiver } = await signIn();
  const { id } = await register();
  for (const answer of [299, 302, 410, [429, { "retry-after": "3600" }]]) {
    receiver.answer = answer;
    await emit();
  }
  receiver.answer = "hang";
  const timingOut = emit();
  await receiver.received(5);
  await server.advance(4.9, 1);
  expect(receiver.hanging()).toHaveLength(1);
  await server.advance(0.1);
  await timingOut;
  await server.advance(7200);

  expect(receiver.requests).toHaveLength(5);
  const { rows } = await data("GET", `/${id}/deliveries`);
  expect(rows.map((row) => [row.status, row.http_status, row.error_message, row.attempt_count])).toEqual([
    ["failed", null, expect.stringContaining("did not answer within 5"), 1],
    ["failed", 429, "HTTP 429", 1],
    ["failed", 410, "HTTP 410", 1],
    ["failed", 302, "HTTP 302", 1],
    ["delivered", 299, null, 1],
  ]);
  expect(await data("GET")).toMatchObject([{ status: "active", consecutive_failures: 4 }]);
});

test("the eleventh failure in a row disables an endpoint, and what it misses is not sent when it is enabled", async () => {
  const { tenant, session, register, emit, call, data, receiver } = await signIn();
  const { id } = await register();
  receiver.answer = 500;
  for (let n = 0; n < 10; n++) await emit();
  expect(await data("GET")).toMatchObject([{ status: "active", consecutive_failures: 10 }]);
  expect((await data("POST", `/${id}/test`)).delivery).toMatchObject({ status: "failed", error: "HTTP 500" });
  expect(await data("GET")).toMatchObject([{ status: "disabled_after_failure" }]);
  expect((await call("POST", `/${id}/test`)).status).toBe(409);

  receiver.answer = 200;
  await emit({ id: "evt_missed" });
  // The portal makes this request for its Enable button.
  await server.ok("PATCH", `/v1/tenants/${tenant}/endpoints/${id}`, { status: "active" }, { token: session });
  await emit({ id: "evt_later" });
  expect(receiver.requests.slice(11).map(({ json }) => json.id)).toEqual(["evt_later"]);
  expect(await data("GET")).toMatchObject([{ status: "active", consecutive_failures: 0 }]);
});

test("a test reaches an endpoint whatever it subscribes to, and answers with the outcome", async () => {
  const { register, data, receiver } = await signIn();
  const { id } = await register(["key.revoked"]);
  const result = await data("POST", `/${id}/test`);
  expect(result).toEqual({
    test: true,
    event_id: matching(`evt_test_${UUID}`),
    event_type: "webhook.test",
    delivery: { status: "delivered", http_status: 200, duration_ms: expect.any(Number), error: null },
  });
  expect(receiver.requests[0].json).toEqual({
    id: result.event_id,
    type: "webhook.test",
    created: Math.floor(server.clock.now() / 1000),
    data: { test: true, message: expect.any(String), sent_at: TIME, docs_url: DOCS_URL },
  });
});

test("the history is paged newest first, has no payloads, sums up a day, and is empty for anyone else", async () => {
  const { tenant, register, emit, call, data, receiver } = await signIn();
  const { id } = await register();
  await emit();
  await server.advance(26 * 3600);
  receiver.answer = 502;
  const { event_id } = await data("POST", `/${id}/test`);
  receiver.answer = 200;
  await emit();

  expect((await data("GET", `/${id}/deliveries`)).pagination).toEqual({ limit: 50, offset: 0, returned: 3 });
  const page = await data("GET", `/${id}/deliveries?limit=1&offset=1&_=1790000000`);
  const outcome = { status: "failed", http_status: 502, duration_ms: expect.any(Number), error_message: "HTTP 502" };
  expect(page).toEqual({
    rows: [
      { id: matching(UUID), event_type: "webhook.test", event_id, ...outcome, attempt_count: 1, created_at: TIME },
    ],
    pagination: { limit: 1, offset: 1, returned: 1 },
    summary: { total_count: 3, delivered_24h: 1, failed_24h: 1 },
  });
  expect(await server.ok("GET", `/v1/tenants/${tenant}/deliveries/${page.rows[0].id}`)).toMatchObject({ event_id });
  const statusWith = async (query: string) => (await call("GET", `/${id}/deliveries?${query}`)).status;
  expect(await statusWith("limit=200&offset=5000")).toBe(200);
  for (const query of ["limit=0", "limit=201", "offset=-1"]) expect(await statusWith(query)).toBe(422);

  const stranger = await signIn();
  for (const guess of [id, randomUUID()]) {
    expect(await stranger.data("GET", `/${guess}/deliveries`)).toEqual({
      rows: [],
      pagination: { limit: 50, offset: 0, returned: 0 },
      summary: { total_count: 0, delivered_24h: 0, failed_24h: 0 },
    });
  }
  expect((await stranger.call("DELETE", `/${id}`)).status).toBe(404);
});

test("a revoked endpoint stays listed with its history, gets nothing more, and cannot be enabled", async () => {
  const { tenant, session, register, emit, call, data, receiver } = await signIn();
  const { id } = await register();
  await emit();
  await data("DELETE", `/${id}`);
  await emit();
  expect(receiver.requests).toHaveLength(1);
  expect(await data("GET")).toMatchObject([{ id, status: "revoked" }]);
  expect((await data("GET", `/${id}/deliveries`)).rows).toMatchObject([{ status: "delivered" }]);
  expect((await call("POST", `/${id}/test`)).status).toBe(409);
  const path = `/v1/tenants/${tenant}/endpoints/${id}`;
  expect((await server.call("PATCH", path, { status: "active" }, { token: session })).status).toBe(409);
  expect((await register()).id).not.toBe(id);
});
