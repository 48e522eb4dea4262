import { createHash, createPublicKey, generateKeyPairSync, verify } from "node:crypto";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import express from "express";
import { expect, onTestFinished, test } from "vitest";
import { startServer } from "../support/harness.js";

const [MINUTE, HOUR] = [60, 3600];
const PROJECT = "/v1/tenants/shop";

/** The key that OC signed with before it moved, and that its customers already know. */
const federationKey = { ...generateKeyPairSync("ed25519").privateKey.export({ format: "jwk" }), kid: "oc-2026-04" };

function signatureHolds(body: string, signature: string, { kty, crv, x }: JsonWebKey) {
  const key = createPublicKey({ format: "jwk", key: { kty, crv, x } });
  return verify(null, Buffer.from(body), key, Buffer.from(signature, "hex"));
}

/** A customer's Express server. It takes the body as text, finds the key by its kid, and handles each id once. */
async function startCustomer(host: string) {
  const customer = { requests: [], handled: new Map(), outage: 0, url: "" };
  const app = express().use(express.text({ type: "application/json" }));
  app.post("/hook", async ({ body, headers }, response) => {
    customer.requests.push({ body, headers });
    const { keys } = await (await fetch(`${host}/.well-known/jwks.json`)).json();
    const key = keys.find(({ kid }) => kid === headers["oc-key-id"]);
    if (!key || !signatureHolds(body, String(headers["oc-signature"]), key)) return response.sendStatus(401);
    if (customer.outage) return response.sendStatus(customer.outage);
    const envelope = JSON.parse(body);
    if (!customer.handled.has(envelope.id)) customer.handled.set(envelope.id, envelope);
    response.sendStatus(204);
  });
  const listener = app.listen(0, "127.0.0.1");
  await once(listener, "listening");
  onTestFinished(() => void listener.close().closeAllConnections());
  customer.url = `http://127.0.0.1:${(listener.address() as AddressInfo).port}/hook`;
  return customer;
}

test("OC's manual holds from top to bottom for a customer who changes only the host", async () => {
  let chance = 0.5;
  const server = await startServer("sqlite", { settings: { compat: ["oc"] }, random: () => chance });
  await server.ok("POST", "/v1/signing-keys", { jwk: federationKey });
  await server.ok("PUT", PROJECT, { profile: "oc" });
  const { token } = await server.ok("POST", `${PROJECT}/portal-tokens`, { ttl_seconds: 48 * HOUR });
  const asCustomer = (method: string, path: string, body?: object) => server.ok(method, path, body, { token });
  const customer = await startCustomer(server.url);
  const latest = () => customer.requests.at(-1);
  const { id: endpointId } = await asCustomer("POST", `${PROJECT}/endpoints`, { url: customer.url, events: ["*"] });
  const endpoint = `${PROJECT}/endpoints/${endpointId}`;
  const newestDelivery = async () => (await asCustomer("GET", `${endpoint}/deliveries`)).data[0];
  async function bill(type: string, rest = '"data":{}') {
    const { id } = await server.ok("POST", `${PROJECT}/events`, `{"type":"${type}",${rest}}`);
    await server.settle();
    return id;
  }

  // Reception: by the key that the JWK set gives for the kid, and by a key that was pinned before the move.
  const id = await bill("payment_authorization", '"attributes":{"class":"B"},"data":{"sats": 21.0, "to":"Zoë"}');
  const first = latest();
  expect(customer.handled.get(id)).toMatchObject({ kind: "oc-billable-event", subtype: "payment_authorization" });
  expect(signatureHolds(first.body, first.headers["oc-signature"], federationKey)).toBe(true);
  expect(id).toBe(
    createHash("sha256")
      .update(first.body.replace(`"id":"${id}",`, ""))
      .digest("hex"),
  );

  // Headers.
  expect(first.headers).toMatchObject({
    "oc-signature": expect.stringMatching(/^[0-9a-f]{128}$/),
    "oc-key-id": "oc-2026-04",
    "oc-envelope-id": id,
    "oc-subtype": "payment_authorization",
    "oc-class": "B",
    "oc-delivery-attempt": "1",
    "content-type": "application/json",
  });

  // Any 2xx is an acknowledgement. Every other answer is retried, with the same envelope, after growing waits.
  expect(await newestDelivery()).toMatchObject({ status: "delivered", http_status: 204, attempt_count: 1 });
  customer.outage = 500;
  const failing = await bill("session_creation");
  const { body } = latest();
  const waits = [30, 2 * MINUTE, 10 * MINUTE, HOUR, 6 * HOUR];
  for (const [index, wait] of waits.entries()) {
    customer.outage = [302, 400, 410, 429, 503][index];
    await server.advance(wait - 1);
    expect(latest().headers["oc-delivery-attempt"]).toBe(String(index + 1));
    await server.advance(1);
    expect(latest()).toMatchObject({ body, headers: { "oc-delivery-attempt": String(index + 2) } });
  }
  expect(Date.parse((await newestDelivery()).next_attempt_at) - server.clock.now()).toBe(24 * HOUR * 1000);

  // The endpoint is muted when its 24 hours of failure end, although no attempt is due then.
  await server.advance(24 * HOUR - waits.reduce((sum, wait) => sum + wait) - 1);
  expect((await asCustomer("GET", endpoint)).status).toBe("active");
  await server.advance(1);
  await expect.poll(() => asCustomer("GET", endpoint)).toMatchObject({ status: "disabled", disabled_reason: "muted" });

  // A muted endpoint is sent nothing, and the archive still has each envelope.
  const sent = customer.requests.length;
  const whileMuted = await bill("session_creation");
  await server.advance(8 * HOUR);
  expect(customer.requests).toHaveLength(sent);
  const archived = (each: string) => server.call("GET", `/api/envelope/${each}`, undefined, { token });
  expect((await archived(failing)).text).toBe(body);
  const fetched = await archived(whileMuted);
  expect(fetched.body.id).toBe(whileMuted);
  expect(signatureHolds(fetched.text, String(fetched.headers["oc-signature"]), federationKey)).toBe(true);

  // Delivery is at least once: what waited arrives when the customer is back.
  customer.outage = 0;
  await asCustomer("PATCH", endpoint, { status: "active" });
  await server.settle();
  expect([...customer.handled.keys()].sort()).toEqual([id, failing, whileMuted].sort());

  // Only the raw bytes verify.
  const rewritten = JSON.stringify(JSON.parse(first.body));
  expect(signatureHolds(rewritten, first.headers["oc-signature"], federationKey)).toBe(false);

  // A test has a signature of zeros. The customer refuses it, and that is not held against the endpoint.
  expect(await asCustomer("POST", `${endpoint}/test`)).toMatchObject({ http_status: 401 });
  expect(latest().headers).toMatchObject({ "oc-signature": "0".repeat(128), "oc-key-id": "oc-2026-04" });
  expect(JSON.parse(latest().body).kind).toBe("oc-billable-event");
  expect((await asCustomer("GET", endpoint)).health.state).toBe("healthy");

  // An envelope that comes again has the same id, so a cache of ids is enough to handle it once.
  const repeated = await bill("session_creation");
  const original = latest();
  await asCustomer("POST", `${PROJECT}/deliveries/${(await newestDelivery()).id}/replay`);
  await server.settle();
  expect(latest()).toMatchObject({
    body: original.body,
    headers: { "oc-envelope-id": repeated, "oc-delivery-attempt": "2" },
  });
  expect(customer.handled.size).toBe(4);

  // The waits are jittered.
  [chance, customer.outage] = [0, 500];
  await bill("session_creation");
  expect(Date.parse((await newestDelivery()).next_attempt_at) - server.clock.now()).toBe(27_000);
});
