import { createHash, createHmac, randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { startReceiver, startServer } from "../support/harness.js";
import type { Received } from "../support/receiver.js";

const BRAND = { id: 7, slug: "fjord", name: "Fjørd", prefix: "FJ" };
const TENANT = "/v1/tenants/fjord";

/** A customer's check: an HMAC of the time and the raw body under the whole secret, at most five minutes old. */
function verifies({ headers, body }: Pick<Received, "headers" | "body">, secret: string, now: number) {
  const fields = new URLSearchParams(headers["x-onpack-signature"].replaceAll(",", "&"));
  const wanted = createHmac("sha256", secret)
    .update(`${fields.get("t")}.`)
    .update(body)
    .digest("hex");
  return fields.get("v1") === wanted && Math.abs(now / 1000 - Number(fields.get("t"))) <= 300;
}

test("onpack's manual holds from top to bottom for a customer who changes only the host", async () => {
  const [server, old, added] = await Promise.all([startServer("sqlite"), startReceiver(), startReceiver()]);
  const accepts = (request: Pick<Received, "headers" | "body">, secret: string) =>
    verifies(request, secret, server.clock.now());
  async function scan(type = "scan.processed") {
    await server.ok("POST", `${TENANT}/events`, `{"type":"${type}","data":{"points": 1.50, "by":"Åse"}}`);
    await server.settle();
  }

  // Before the move, the customer copied a secret, and onpack kept only its hash.
  const oldSecret = `whsec_${randomBytes(32).toString("hex")}`;
  await server.ok("PUT", TENANT, { profile: "onpack", attributes: { brand: BRAND } });
  const secret_sha256 = createHash("sha256").update(oldSecret).digest("hex");
  await server.ok("POST", `${TENANT}/endpoints`, { id: "41", url: old.url, events: ["scan.processed"], secret_sha256 });
  const { token } = await server.ok("POST", `${TENANT}/portal-tokens`, { ttl_seconds: 86_400 });
  const asCustomer = (method: string, path: string, body?: object) => server.ok(method, TENANT + path, body, { token });

  // A new endpoint has its own events and its own secret, which is shown once.
  const created = await asCustomer("POST", "/endpoints", { url: added.url, events: ["scan.processed", "scan.failed"] });
  expect(created.secret).toMatch(/^whsec_[0-9a-f]{64}$/);
  expect(JSON.stringify(await asCustomer("GET", "/endpoints"))).not.toContain(created.secret);
  const row = await server.db
    .selectFrom("endpoints")
    .select("secrets")
    .where("id", "=", created.id)
    .executeTakeFirstOrThrow();
  const stored = JSON.parse(server.app.context.sealer.open(row.secrets, `endpoint:${created.id}`));
  expect(stored.key).toBe(createHash("sha256").update(created.secret).digest("base64"));
  await scan();
  await scan("scan.failed");
  expect([old.requests.length, added.requests.length]).toEqual([1, 2]);

  // The request's shape.
  const [request] = old.requests;
  expect(request.headers).toMatchObject({
    "content-type": "application/json",
    "x-onpack-event": "scan.processed",
    "x-onpack-signature": expect.stringMatching(/^t=\d{10},v1=[0-9a-f]{64}$/),
    "user-agent": "onpack-webhooks/1.0",
  });
  expect(Object.entries(request.json)).toEqual([
    ["id", expect.stringMatching(/^[0-9a-f]{32}$/)],
    ["event", "scan.processed"],
    ["occurred_at", expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/)],
    ["brand", BRAND],
    ["data", { points: 1.5, by: "Åse" }],
  ]);
  expect(added.requests[0].json.id).toBe(request.json.id);
  expect(added.requests[0].headers["x-onpack-delivery"]).not.toBe(request.headers["x-onpack-delivery"]);

  // Each request verifies under its own endpoint's secret, and only as raw bytes.
  expect(accepts(request, oldSecret)).toBe(true);
  expect(accepts(added.requests[0], created.secret)).toBe(true);
  expect(accepts(request, created.secret)).toBe(false);
  expect(accepts({ headers: request.headers, body: Buffer.from(JSON.stringify(request.json)) }, oldSecret)).toBe(false);

  // Anything but a 2xx is retried at the times that the delivery shows, under one delivery id and a fresh signature.
  old.answer = 500;
  await scan();
  const deliveryId = old.requests[1].headers["x-onpack-delivery"];
  const { upcoming_attempts } = await asCustomer("GET", `/deliveries/${deliveryId}`);
  for (const [index, answer] of [301, 404, 410, 299].entries()) {
    old.answer = answer;
    await server.advance((Date.parse(upcoming_attempts[index]) - server.clock.now()) / 1000);
    expect(old.requests).toHaveLength(index + 3);
    expect(old.requests[index + 2].headers["x-onpack-delivery"]).toBe(deliveryId);
    expect(accepts(old.requests[index + 2], oldSecret)).toBe(true);
  }
  expect(await asCustomer("GET", `/deliveries/${deliveryId}`)).toMatchObject({
    status: "delivered",
    upcoming_attempts: [],
  });
  expect(accepts(request, oldSecret)).toBe(false);

  // A test has a real signature, and works before real events are switched on. It also shows that rotating works.
  await asCustomer("PATCH", "/endpoints/41", { status: "paused" });
  const { secret } = await asCustomer("POST", "/endpoints/41/rotate-secret");
  expect(await asCustomer("POST", "/endpoints/41/test")).toMatchObject({
    status: "delivered",
    event_type: "webhook.test",
  });
  const sample = old.requests.at(-1);
  expect(sample).toMatchObject({
    headers: { "x-onpack-event": "webhook.test" },
    json: { event: "webhook.test", brand: BRAND },
  });
  expect([accepts(sample, secret), accepts(sample, oldSecret)]).toEqual([true, false]);
});
