import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { refusal, T, UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();

const DAY = 86_400;

function signedBy({ headers, text }, secret: string) {
  const signature = new Webhook(secret).sign(
    headers["webhook-id"],
    new Date(headers["webhook-timestamp"] * 1000),
    text,
  );
  return headers["webhook-signature"].split(" ").includes(signature);
}

eachStore((kind) => {
  test("secrets, header values and URL credentials are sent, and never shown, logged or stored in the clear", async () => {
    const server = await startServer(kind, { settings: { logLevel: "debug" } });
    const receiver = await startReceiver();
    const url = `${receiver.url.replace("//", "//user-name:p%40ssword@")}h?sp=%2Fa&sig=a+b%3D&x`;
    const { path, secret } = await server.endpoint(url, { headers: { "X-Key": "header-value" } });
    const { key } = await server.ok("POST", "/v1/api-keys", { scopes: ["events:write"] });
    const read = await server.ok("GET", path);
    expect(read).toMatchObject({ url: url.replace("user-name:p%40ssword", "***:***"), header_names: ["X-Key"] });
    await server.ok("PATCH", path, { url: read.url, headers: { "x-key": true, "X-New": "1" } });
    await server.ok("POST", `${path}/test`);
    expect(receiver.requests[0]).toMatchObject({
      path: "/h?sp=%2Fa&sig=a+b%3D&x",
      headers: { authorization: `Basic ${btoa("user-name:p@ssword")}`, "x-key": "header-value", "x-new": "1" },
    });
    expect(signedBy(receiver.requests[0], secret)).toBe(true);

    const reads = [path, `${T}/endpoints`, `${T}/deliveries`, "/v1/audit-log", "/v1/api-keys"].map((each) =>
      server.ok("GET", each),
    );
    const tables = (["endpoints", "audit_log", "api_keys"] as const).map((each) =>
      server.db.selectFrom(each).selectAll().execute(),
    );
    const seen = JSON.stringify([await Promise.all([...reads, ...tables]), server.logs]);
    for (const hidden of [secret.slice(6), key, "header-value", "ssword", "user-name"])
      expect(seen).not.toContain(hidden);
  });

  test("what was stored for one origin is not sent to another", async () => {
    const server = await sharedServer(kind);
    const other = await startReceiver();
    const { path } = await server.endpoint("http://u:p@127.0.0.1:9/", { headers: { "X-Key": "value" } });
    const url = other.url.replace("//", "//***:***@");
    expect(refusal(await server.call("PATCH", path, { url, headers: { "X-Key": true } }))).toEqual([
      422,
      "headers.X-Key",
    ]);
    expect(refusal(await server.call("PATCH", path, { url: url.replace("***", "u") }))).toEqual([422, "url"]);
    expect(await server.ok("PATCH", path, { url })).toMatchObject({ url: other.url, header_names: [] });
    await server.ok("POST", `${path}/test`);
    expect(Object.keys(other.requests[0].headers).filter((name) => /authorization|x-key/.test(name))).toEqual([]);
  });

  test("each rotation gives a full grace period, which repeating it does not cut short", async () => {
    const server = await sharedServer(kind);
    const receiver = await startReceiver();
    const { path, secret } = await server.endpoint(receiver.url);
    const secrets = [secret];
    const signers = async () => {
      await server.ok("POST", `${path}/test`);
      return secrets.map((each) => signedBy(receiver.requests.at(-1), each));
    };
    const rotate = async (body?: object) => {
      const rotation = await server.ok("POST", `${path}/rotate-secret`, body);
      secrets.push(rotation.secret);
      return rotation.grace_until && (Date.parse(rotation.grace_until) - server.clock.now()) / 1000;
    };
    expect(await rotate()).toBe(DAY);
    expect(await signers()).toEqual([true, true]);
    await server.advance(DAY);
    expect(await signers()).toEqual([false, true]);
    expect(await rotate()).toBe(DAY);
    await server.ok("PATCH", path, { secret: secrets[2] });
    await server.advance(DAY - 1);
    expect(await signers()).toEqual([false, true, true]);
    expect(await rotate({ grace_seconds: 0 })).toBe(null);
    expect(await signers()).toEqual([false, false, false, true]);
  });

  test("health, backlog and stats follow an endpoint through failing, being disabled and being re-enabled", async () => {
    const server = await startServer(kind);
    const receiver = await startReceiver(500);
    const policy = { retry_schedule: [60], disable_after: { consecutive_failures: 2 } };
    const endpoint = await server.endpoint(receiver.url, { policy });
    const read = () => server.ok("GET", endpoint.path);
    await server.publish();
    await server.settle();
    expect(await read()).toMatchObject({ backlog: 1, health: { state: "failing", consecutive_failures: 1 } });
    await server.advance(60);
    await server.publish();
    expect(await read()).toMatchObject({ status: "disabled", disabled_reason: "consecutive_failures", backlog: 1 });
    expect(await server.ok("GET", "/v1/overview")).toMatchObject({
      tenants: 1,
      endpoints: { active: 0, disabled: 1 },
      totals: { attempts: 2, failed: 2, dead: 1 },
      backlog: 1,
      failing_count: 1,
      failing_endpoints: [{ id: endpoint.id, tenant: "acme" }],
    });

    receiver.answer = 200;
    const enabled = await server.ok("PATCH", endpoint.path, { status: "active" });
    expect(enabled).toMatchObject({ status: "active", disabled_reason: null, health: { state: "healthy" } });
    await server.settle();
    expect(await server.ok("POST", `${endpoint.path}/replay`, { until: 1 })).toEqual({ count: 0 });
    expect(await server.ok("POST", `${endpoint.path}/replay`)).toEqual({ count: 1 });
    await server.settle();
    const since = Math.floor(server.clock.now() / 1000) - 120;
    const { series } = await server.ok("GET", `${endpoint.path}/stats?since=${since}&bucket=minute`);
    expect(series.map((bucket) => [bucket.succeeded, bucket.failed])).toEqual([
      [0, 0],
      [0, 1],
      [2, 1],
    ]);
    await server.advance(2 * DAY);
    expect(await server.ok("GET", `${endpoint.path}/stats`)).toMatchObject({
      totals: { attempts: 4, succeeded: 2, failed: 2, dead: 1 },
      last_24_hours: { attempts: 0, average_duration_ms: null },
      backlog: 0,
    });
    expect((await server.ok("GET", "/v1/overview")).failing_count).toBe(0);
  });

  test("revoking cancels what is pending, keeps the history, and cannot be undone", async () => {
    const server = await sharedServer(kind);
    const endpoint = await server.endpoint(UNUSED_URL, { status: "paused", headers: { "X-Key": "value" } });
    await server.publishMany(1001);
    expect((await server.ok("GET", `${T}/endpoints`)).data).toMatchObject([{ backlog: 1000, backlog_capped: true }]);
    expect(await server.ok("GET", endpoint.path)).toMatchObject({ backlog: 1001, backlog_capped: false });
    for (let n = 0; n < 2; n++) expect((await server.call("DELETE", endpoint.path)).status).toBe(204);
    expect(await server.ok("GET", endpoint.path)).toMatchObject({ status: "revoked", backlog: 0, header_names: [] });
    const [delivery] = await server.deliveries(endpoint);
    expect(delivery).toMatchObject({ status: "cancelled", next_attempt_at: null });
    const actions = ["test", "replay", "rotate-secret"].map((action) => `${endpoint.path}/${action}`);
    for (const path of [...actions, `${T}/deliveries/${delivery.id}/replay`]) {
      expect((await server.call("POST", path)).body.code).toBe("endpoint_revoked");
    }
    expect((await server.call("PATCH", endpoint.path, { status: "active" })).status).toBe(409);
    expect((await server.ok("GET", `${T}/endpoints`)).data).toEqual([]);
    expect((await server.ok("GET", `${T}/endpoints?status=revoked`)).data).toHaveLength(1);
    expect((await server.publish()).deliveries).toBe(0);
  });

  test("concurrent creations cannot pass the tenant's limit", async () => {
    const server = await startServer(kind, { settings: { databasePoolSize: 10, limits: { endpoints_per_tenant: 3 } } });
    const tenants = await Promise.all(Array.from({ length: 4 }, () => server.call("PUT", T)));
    expect(tenants.map(({ status }) => status).sort()).toEqual([200, 200, 200, 201]);
    const create = () => server.call("POST", `${T}/endpoints`, { url: UNUSED_URL, events: ["*"] });
    const answers = await Promise.all(Array.from({ length: 6 }, create));
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 201, 201, 422, 422, 422]);
    expect((await create()).body.detail).toContain("limits.endpoints_per_tenant");
    await server.ok("DELETE", `${T}/endpoints/${answers.find(({ status }) => status === 201).body.id}`);
    expect((await create()).status).toBe(201);
  });
});

test("a change touches only the fields that it names, and a filter keeps its numbers", async () => {
  const server = await sharedServer("sqlite");
  const receiver = await startReceiver();
  const { path } = await server.endpoint(receiver.url, {
    description: "Billing",
    policy: { breaker: { failures: 3 } },
  });
  const filter = '"filter":{"id":9007199254740993}';
  const { text, body } = await server.call(
    "PATCH",
    path,
    `{${filter},"select":["id"],"policy":{"breaker":{"cooldown_seconds":1.5}}}`,
  );
  expect(text).toContain(filter);
  expect(body).toMatchObject({ description: "Billing", policy: { breaker: { failures: 3, cooldown_seconds: 1.5 } } });
  for (const id of ["9007199254740992", "9007199254740993"]) {
    await server.ok("POST", `${T}/events`, `{"type":"a","data":{"id":${id},"card":1}}`);
  }
  await server.settle();
  expect(receiver.requests.map((request) => request.text.split('"data":')[1])).toEqual(['{"id":9007199254740993}}']);
  const cleared = await server.ok("PATCH", path, { description: null, filter: null, select: null, policy: null });
  expect(cleared).toMatchObject({
    description: null,
    filter: null,
    select: null,
    policy: { breaker: { failures: 10 } },
  });
});

test("a test reports its one attempt, works on a paused endpoint, and can send the catalog's example", async () => {
  const server = await sharedServer("sqlite");
  const receiver = await startReceiver(503);
  const { path } = await server.endpoint(receiver.url, { events: ["other"], status: "paused" });
  const failed = await server.ok("POST", `${path}/test`);
  expect(failed).toMatchObject({
    event_type: "webhook.test",
    status: "dead",
    http_status: 503,
    error: { code: expect.any(String) },
  });
  const logged = await server.ok("GET", `${T}/deliveries/${failed.delivery_id}`);
  expect(logged).toMatchObject({ test: true, attempts: [{ number: 1, http_status: 503 }], upcoming_attempts: [] });

  receiver.answer = 200;
  expect(refusal(await server.call("POST", `${path}/test`, { event_type: "order.paid" }))).toEqual([422, "event_type"]);
  await server.ok("PUT", "/v1/event-types/order.paid", '{"example":{"total":1.10}}');
  expect(await server.ok("POST", `${path}/test`, { event_type: "order.paid" })).toMatchObject({
    status: "delivered",
    error: null,
  });
  expect(receiver.requests[1].text).toContain('"data":{"total":1.10}');
});

test("an endpoint that could never be sent to is refused when it is saved", async () => {
  const server = await sharedServer("sqlite");
  const { path } = await server.endpoint(UNUSED_URL);
  const cases: [object, string][] = [
    [{ secret: "whsec_" }, "secret"],
    [{ secret: "whsec_not base64!!" }, "secret"],
    [{ headers: { "X-A": "שלום" } }, "headers.X-A"],
    [{ headers: { "X-A": "a\r\nb" } }, "headers.X-A"],
    [{ headers: { "Webhook-Signature": "a" } }, "headers.Webhook-Signature"],
    [{ url: "http://u:p@127.0.0.1:9/", headers: { Authorization: "a" } }, "url"],
    [{ url: "ftp://127.0.0.1/" }, "url"],
    [{ filter: { a: { $regex: "x" } } }, expect.stringMatching(/^filter/)],
    [{ select: [""] }, expect.stringMatching(/^select/)],
    [{ policy: { max_concurrency: 257 } }, "policy.max_concurrency"],
    [{ profile: "unknown" }, "profile"],
    [{ profile: "oc" }, "profile"],
  ];
  for (const [fields, field] of cases) {
    expect(refusal(await server.call("POST", `${T}/endpoints`, { url: UNUSED_URL, events: ["*"], ...fields }))).toEqual(
      [422, field],
    );
    expect(refusal(await server.call("PATCH", path, fields))).toEqual([422, field]);
  }
  expect((await server.ok("GET", `${T}/endpoints`)).data).toHaveLength(1);
});
