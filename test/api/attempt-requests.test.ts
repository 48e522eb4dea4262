import { createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import { BUILT_IN } from "../../src/profiles/built-in.js";
import { eachStore, type Server, startReceiver, startServer } from "../support/harness.js";
import type { Received } from "../support/receiver.js";
import { shareServer } from "../support/shared-server.js";
import { portalToken, T } from "./calls.js";

const sharedServer = shareServer();
const DATA = '{"z":9007199254740993,  "price":1.10,\n"name":"Zoë \\u00e9 😀"}';
const ONE_RETRY = { retry_schedule: [60] };
const NO_RETRY = { retry_schedule: [] };

async function publish(server: Server, data = DATA, tenant = "acme") {
  const event = await server.ok("POST", `/v1/tenants/${tenant}/events`, `{"type":"order.update","data":${data}}`);
  await server.settle();
  return event;
}

/** The path of the endpoint's newest delivery. */
async function deliveryOf(server: Server, endpoint: { path: string; tenant: string }) {
  return `/v1/tenants/${endpoint.tenant}/deliveries/${(await server.deliveries(endpoint))[0].id}`;
}

function requestOf(server: Server, delivery: string, number = 1, credential = {}) {
  return server.ok("GET", `${delivery}/attempts/${number}/request`, undefined, credential);
}

function expectAsReceived(request, { headers, path, body }: Received) {
  expect(request).toMatchObject({ method: "POST", url: `http://${headers.host}${path}`, exact: true, sent: true });
  expect(request.headers).toEqual({ ...headers });
  expect(Buffer.from(request.body).equals(body)).toBe(true);
}

function expectUnsigned(request) {
  expect(request).toMatchObject({ exact: false, signed_by: [], headers: { "webhook-signature": "v1,***" } });
}

describe("a rebuilt request", () => {
  test("is exact in every built-in profile, for events and for tests", async () => {
    const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver()]);
    for (const profile of Object.keys(BUILT_IN)) {
      await server.ok("PUT", `/v1/tenants/${profile}`, { profile, attributes: { brand: "Zoë's" } });
      const endpoint = await server.endpoint(receiver.url, {}, profile);
      await publish(server, DATA, profile);
      const request = await requestOf(server, await deliveryOf(server, endpoint));
      expectAsReceived(request, receiver.requests.at(-1));
      expect(request.signed_by, profile).toHaveLength(1);
      const { delivery_id } = await server.ok("POST", `${endpoint.path}/test`);
      const test = await requestOf(server, `/v1/tenants/${profile}/deliveries/${delivery_id}`);
      expectAsReceived(test, receiver.requests.at(-1));
      expect(test.signed_by, profile).toHaveLength(profile === "oc" ? 0 : 1);
    }
  });

  test("that is long enough to be streamed is exact, with the time at which it was signed after slow rendering", async () => {
    const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url, { select: ["text"] });
    // Each reading of the clock gives a later second, so only the very reading that signed gives the same signature.
    const { now } = server.clock;
    let readings = 0;
    server.clock.now = () => now() + 1000 * Math.min(readings++, 50);
    await publish(server, JSON.stringify({ text: '😀"x'.repeat(30_000), other: 1 })).finally(() => {
      server.clock.now = now;
      server.clock.step(50_000);
    });
    const request = await requestOf(server, await deliveryOf(server, endpoint));
    expectAsReceived(request, receiver.requests[0]);
    const { "webhook-id": id, "webhook-timestamp": timestamp } = request.headers;
    expect(request.signed_text === `${id}.${timestamp}.${request.body}`).toBe(true);
  });

  test("names both keys of a grace period, by fingerprints that the secrets give", async () => {
    const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url, { profile: "stripe" });
    const { secret, grace_until } = await server.ok("POST", `${endpoint.path}/rotate-secret`, { grace_seconds: 60 });
    await publish(server);
    await server.advance(120);
    const request = await requestOf(server, await deliveryOf(server, endpoint));
    const hmac = (key: string, text: string) => createHmac("sha256", key).update(text).digest("hex");
    expectAsReceived(request, receiver.requests[0]);
    expect(request.headers["stripe-signature"]).toContain(hmac(secret, request.signed_text));
    expect(request.signed_by).toMatchObject([
      { kind: "secret", id: hmac(secret, "fingerprint").slice(0, 8), grace_until: null },
      { kind: "secret", id: hmac(endpoint.secret, "fingerprint").slice(0, 8), grace_until },
    ]);
  });

  test("masks credentials for all, and for a viewer signatures too, even where the receiver quotes them", async () => {
    const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver("hang")]);
    const url = receiver.url.replace("//", "//jo:hunter2-password@");
    const fields = { profile: "archie", headers: { "X-Key": "custom-secret" }, policy: NO_RETRY };
    const endpoint = await server.endpoint(url, fields);
    await server.publish({ type: "order.update" });
    const [{ headers, response }] = await receiver.received(1);
    const signature = headers["x-webhook-signature"];
    const echoed = `${signature} ${headers["x-key"]} ${headers.authorization} ${endpoint.secret}`;
    response
      .writeHead(302, { location: `/?s=${signature}&k=${endpoint.secret}`, "x-got": echoed, "set-cookie": "sid=abc" })
      .end(echoed);
    await server.settle();
    const delivery = await deliveryOf(server, endpoint);
    const paths = [`${delivery}/attempts/1/request`, delivery, `${T}/deliveries`];
    const readAll = async (credential) =>
      (await Promise.all(paths.map((path) => server.call("GET", path, undefined, credential)))).map(({ text }) => text);

    // Read at once, since identical reads share their result.
    const viewer = await portalToken(server, { role: "viewer" });
    const [asAdmin, asViewer] = await Promise.all([readAll({}), readAll(viewer)]);
    for (const secret of ["hunter2", "custom-secret", headers.authorization.slice(6), "sid=abc", endpoint.secret]) {
      expect([...asAdmin, ...asViewer].join()).not.toContain(secret);
    }
    expect(asViewer.join()).not.toContain(signature);
    const masked = { ...headers, "x-key": "***", authorization: "***" };
    expect(JSON.parse(asAdmin[0])).toMatchObject({ exact: true, url: receiver.url, headers: masked });
    expect(JSON.parse(asAdmin[1]).attempts[0].response_excerpt).toContain(signature);
    expect(JSON.parse(asViewer[0])).toMatchObject({
      exact: true,
      headers: { ...masked, "x-archie-signature": "sha256=***", "x-webhook-signature": "***" },
      masked_headers: ["x-archie-signature", "x-webhook-signature", "x-key", "authorization"],
      signed_by: [{ kind: "secret", id: null }],
    });
  });

  test("stays exact through changes that do not shape it, and is unsigned after any that does", async () => {
    const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url);
    await publish(server);
    const delivery = await deliveryOf(server, endpoint);
    const harmless = { description: "New", status: "paused", filter: { z: 1 }, events: ["x"], policy: ONE_RETRY };
    await server.ok("PATCH", endpoint.path, harmless);
    await server.ok("PUT", T, { attributes: { brand: "unused by this profile" } });
    await server.ok("POST", "/v1/signing-keys");
    expectAsReceived(await requestOf(server, delivery), receiver.requests[0]);

    for (const patch of [{ url: `${receiver.url}new` }, { headers: { a: "b" } }, { select: ["z"] }]) {
      await server.ok("PATCH", endpoint.path, patch);
      const request = await requestOf(server, delivery);
      expectUnsigned(request);
      expect([[], Object.keys(patch)]).toContainEqual(request.changed);
      await server.ok("PATCH", endpoint.path, { url: receiver.url, headers: {}, select: null });
      expect((await requestOf(server, delivery)).exact).toBe(true);
    }
    await server.ok("POST", `${endpoint.path}/rotate-secret`);
    expectUnsigned(await requestOf(server, delivery));
  });

  test.each([
    ["onpack", "PUT", T, { attributes: { brand: "new" } }],
    ["oc", "POST", "/v1/signing-keys", {}],
  ])("of %s is not exact after %s %s", async (profile, method, path, body) => {
    const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver()]);
    await server.ok("PUT", T, { profile });
    const endpoint = await server.endpoint(receiver.url);
    await publish(server);
    await server.ok(method, path, body);
    const request = await requestOf(server, await deliveryOf(server, endpoint));
    expect(request.exact).toBe(false);
    expect(request.headers[profile === "oc" ? "oc-signature" : "x-onpack-signature"]).toContain("***");
  });

  test("says that it was not sent, that its endpoint is revoked, and that its data is erased", async () => {
    const server = await sharedServer("sqlite");
    const receiver = await startReceiver();
    // The receiver speaks no TLS, so nothing but a greeting reaches it.
    const endpoint = await server.endpoint(receiver.url.replace("http:", "https:"), { policy: ONE_RETRY });
    const event = await publish(server);
    const delivery = await deliveryOf(server, endpoint);
    expect(await requestOf(server, delivery)).toMatchObject({ exact: true, sent: null, notes: [expect.any(String)] });
    await server.db.updateTable("deliveries").set({ error_code: "connection_refused" }).execute();
    expect(await requestOf(server, delivery)).toMatchObject({ sent: false, notes: [expect.stringMatching(/nothing/)] });

    await server.ok("DELETE", `${T}/events/${event.id}/data`);
    const erased = await requestOf(server, delivery);
    expectUnsigned(erased);
    expect(erased).toMatchObject({ body: null, signed_text: null, changed: ["erased"] });
    expect(erased.headers).not.toHaveProperty("content-length");

    await publish(server);
    const second = await deliveryOf(server, endpoint);
    await server.advance(1);
    await server.ok("DELETE", endpoint.path);
    const revoked = await requestOf(server, second);
    expectUnsigned(revoked);
    expect(revoked).toMatchObject({ changed: ["revoked"], body: expect.stringContaining(DATA) });
    expect(await server.ok("GET", delivery)).toMatchObject({
      event_erased: true,
      end_reason: { code: "event_erased" },
    });
    expect((await server.ok("GET", second)).end_reason.code).toBe("endpoint_revoked");
  });

  test("states that a propagated traceparent is left out", async () => {
    const settings = { propagateTraces: true };
    const [server, receiver] = await Promise.all([startServer("sqlite", { settings }), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url);
    const traced = { headers: { traceparent: `00-${"ab".repeat(16)}-${"cd".repeat(8)}-01` } };
    await server.ok("POST", `${T}/events`, { type: "order.paid", data: 1 }, traced);
    await server.settle();
    const request = await requestOf(server, await deliveryOf(server, endpoint));
    const { traceparent, ...others } = receiver.requests[0].headers;
    expect(traceparent).toContain("ab".repeat(16));
    expect(request).toMatchObject({ exact: true, omitted_headers: ["traceparent"] });
    expect(request.headers).toEqual(others);
  });
});

test("a dead delivery says whether it was a test, used up its attempts or expired", async () => {
  const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver(500)]);
  const policy = { ...NO_RETRY, hold_seconds: 0, breaker: { failures: 1, cooldown_seconds: 600 } };
  const endpoint = await server.endpoint(receiver.url, { policy });
  const reason = async () => (await server.ok("GET", await deliveryOf(server, endpoint))).end_reason?.code;
  await server.ok("POST", `${endpoint.path}/test`);
  expect(await reason()).toBe("test_failed");
  await publish(server);
  expect(await reason()).toBe("attempts_exhausted");
  await publish(server);
  await server.advance(1);
  expect(await reason()).toBe("expired");
});

// These come last, so that the shared server changes its store only once.
eachStore((kind) => {
  test("each attempt's request is what the receiver got, and only failures keep response headers", async () => {
    const [server, receiver] = await Promise.all([sharedServer(kind), startReceiver([503, { "X-Try": "first" }])]);
    const endpoint = await server.endpoint(`${receiver.url}in?a=[1]&b='`, { policy: ONE_RETRY, select: ["z", "name"] });
    await publish(server);
    receiver.answer = [500, { "X-Try": "second" }];
    await server.advance(60);
    const delivery = await deliveryOf(server, endpoint);
    receiver.answer = [200, { "X-Try": "third" }];
    await server.advance(7);
    await server.ok("POST", `${delivery}/replay`);
    await server.settle();

    for (const number of [1, 2, 3]) {
      expectAsReceived(await requestOf(server, delivery, number), receiver.requests[number - 1]);
    }
    const { attempts } = await server.ok("GET", delivery);
    expect(attempts.map((each) => each.response_headers?.["x-try"] ?? each.response_headers)).toEqual([
      "first",
      "second",
      null,
    ]);
    for (const number of ["0", "4", "-1", "1.0", "x", "99999999999"]) {
      expect((await server.call("GET", `${delivery}/attempts/${number}/request`)).status, number).toBe(404);
    }
  });

  test("an attempt that an earlier release wrote over ours is not exact, and has no response headers", async () => {
    const [server, receiver] = await Promise.all([sharedServer(kind), startReceiver([500, { "X-Try": "first" }])]);
    const endpoint = await server.endpoint(receiver.url, { policy: NO_RETRY });
    await publish(server);
    const delivery = await deliveryOf(server, endpoint);
    // As that release records attempt 2: it neither copies nor overwrites the columns that it does not know.
    const columns = ["event_seq", "endpoint_key", "attempted_at", "http_status", "error_code"] as const;
    const row = await server.db
      .selectFrom("deliveries")
      .select(columns)
      .orderBy("event_seq", "desc")
      .executeTakeFirst();
    await server.db
      .insertInto("earlier_attempts")
      .values({ ...row, number: 1 })
      .execute();
    await server.db
      .updateTable("deliveries")
      .set({ attempt_count: 2 })
      .where("event_seq", "=", row.event_seq)
      .execute();
    await server.ok("POST", `${delivery}/replay`);
    await server.settle();

    for (const number of [1, 2]) expectUnsigned(await requestOf(server, delivery, number));
    expectAsReceived(await requestOf(server, delivery, 3), receiver.requests[1]);
    const { attempts } = await server.ok("GET", delivery);
    expect(attempts.map((each) => each.response_headers !== null)).toEqual([false, false, true]);
  });

  if (kind === "postgres") {
    test("a node that sends nothing rebuilds a custom profile's request, unless its definition differs", async () => {
      const profile = (header: string) => ({
        extends: "stripe",
        headers: { [header]: "{attempt} at {timestamp} for {delivery_id}" },
        signature: { algorithm: "hmac-sha512", timestamp_unit: "milliseconds", signed: "{body}:{timestamp}" },
      });
      const profiles = { same: profile("X-Attempt"), edited: profile("X-Attempt") };
      const [sender, receiver] = await Promise.all([startServer(kind, { settings: { profiles } }), startReceiver()]);
      const same = await sender.endpoint(`${receiver.url}same`, { profile: "same" });
      const edited = await sender.endpoint(receiver.url, { profile: "edited" });
      await publish(sender);
      const settings = { profiles: { ...profiles, edited: profile("X-Other") }, role: "api" };
      const other = await startServer(sender.storage, { settings });
      const received = receiver.requests.find(({ path }) => path === "/same");
      expectAsReceived(await requestOf(other, await deliveryOf(sender, same)), received);
      expect(await requestOf(other, await deliveryOf(sender, edited))).toMatchObject({ exact: false, signed_by: [] });
    });
  }
});
