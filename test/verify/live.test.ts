import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { createVerifier } from "../../src/sdk/verify/index.js";
import { manualClock } from "../support/clock.js";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { ed25519, receivers } from "./vendor-receivers.js";

const DATA = '{"b":1, "10":2,"id":9007199254740993,"total":99.50,"note":"é😀\\u0000"}';
const tampered = (request) => ({ ...request, text: request.text.replace("99.5", "19.5") });

/** Publishes the awkward data, and resolves to the requests that it caused. */
async function deliver(server, receiver, members = "") {
  const before = receiver.requests.length;
  const { deliveries } = await server.ok(
    "POST",
    "/v1/tenants/acme/events",
    `{${members}"type":"orders.update","data":${DATA}}`,
  );
  return (await receiver.received(before + deliveries)).slice(before);
}

eachStore((kind) => {
  test("one tenant's endpoints each get the event in their own format, which passes only untampered", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    const endpoints = new Map();
    for (const profile of Object.keys(receivers)) {
      endpoints.set(`/${profile}`, await server.endpoint(receiver.url + profile, { profile }));
    }
    const requests = await deliver(server, receiver, '"id":"evt_quota_2026-04-01T00:00:00.000Z",');
    expect(requests.map(({ path }) => path).sort()).toEqual([...endpoints.keys()].sort());
    for (const request of requests) {
      const endpoint = endpoints.get(request.path);
      const { profile, secret, public_key } = endpoint;
      expect(await receivers[profile](request, endpoint), profile).toBe(true);
      expect(await receivers[profile](tampered(request), endpoint), profile).toBe(false);
      expect(request.text.includes(DATA), profile).toBe(profile !== "archie");
      const result = await createVerifier({ profile, secret, publicKey: public_key }).verify(
        request.body,
        request.headers,
      );
      expect(result, profile).toMatchObject({ ok: true, id: "evt_quota_2026-04-01T00:00:00.000Z" });
    }
  });

  test("oc receivers follow the installation's key through the JWK set as it rotates", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    await server.ok("PUT", "/v1/tenants/acme", { profile: "oc" });
    const endpoint = await server.endpoint(receiver.url);
    const clock = manualClock();
    const jwks = `${server.url}/.well-known/jwks.json`;
    const verifier = createVerifier({ profile: "oc", jwks, expect: { project: "acme" }, now: clock.now });
    const outcomes = async ({ text, headers }) => {
      const { keys } = await (await fetch(jwks)).json();
      const key = keys.find(({ kid }) => kid === headers["oc-key-id"]);
      const byHand = key !== undefined && ed25519(key.x, text, Buffer.from(headers["oc-signature"], "hex"));
      return [byHand, (await verifier.verify(text, headers)).reason ?? "ok"];
    };

    const [first] = await deliver(server, receiver, '"attributes":{"class":"C"},');
    expect(await outcomes(first)).toEqual([true, "ok"]);
    expect(await outcomes(tampered(first))).toEqual([false, "bad_signature"]);
    const address = createHash("sha256")
      .update(first.text.replace(/"id":"\w+",/, ""))
      .digest("hex");
    expect(first.headers).toMatchObject({ "oc-envelope-id": address, "oc-class": "C", "oc-delivery-attempt": "1" });

    const { kid } = await server.ok("POST", "/v1/signing-keys");
    const [second] = await deliver(server, receiver);
    clock.advance(10_000);
    expect(second.headers["oc-key-id"]).toBe(kid);
    expect([await outcomes(second), await outcomes(first)]).toEqual([
      [true, "ok"],
      [true, "ok"],
    ]);

    await server.ok("DELETE", `/v1/signing-keys/${first.headers["oc-key-id"]}`);
    clock.advance(600_000);
    expect(await outcomes(first)).toEqual([false, "unknown_key"]);

    await server.ok("POST", `${endpoint.path}/test`);
    expect(await outcomes(receiver.requests.at(-1))).toEqual([false, "bad_signature"]);
    expect((await server.call("POST", `${endpoint.path}/rotate-secret`)).status).toBe(409);
  });
});

test("every vendor's receiver keeps working through a rotation, and accepts a test event", async () => {
  const [server, receiver] = await Promise.all([startServer("sqlite"), startReceiver()]);
  const keys = new Map();
  for (const profile of Object.keys(receivers)) {
    const old = await server.endpoint(receiver.url + profile, { profile });
    keys.set(profile, [old, await server.ok("POST", `${old.path}/rotate-secret`, { grace_seconds: 60 })]);
  }
  const accepted = async (requests) => {
    const byProfile = {};
    for (const request of requests) {
      const profile = request.path.slice(1);
      byProfile[profile] = await Promise.all(keys.get(profile).map((key) => receivers[profile](request, key)));
    }
    return byProfile;
  };
  const expected = (outcome) => Object.fromEntries([...keys.keys()].map((profile) => [profile, outcome(profile)]));
  const both = ["standard", "standard-ed25519", "arcnm", "svix", "stripe"];

  expect(await accepted(await deliver(server, receiver))).toEqual(
    expected((profile) => [true, both.includes(profile)]),
  );
  await server.settle();
  await server.advance(60);
  expect(await accepted(await deliver(server, receiver))).toEqual(expected(() => [false, true]));

  await Promise.all([...keys.values()].map(([{ path }]) => server.ok("POST", `${path}/test`)));
  expect(receiver.requests).toHaveLength(3 * keys.size);
  expect(await accepted(receiver.requests.slice(-keys.size))).toEqual(expected(() => [false, true]));
});

test("receivers go on using the secrets that they had before the move", async () => {
  const [server, receiver] = await Promise.all([startServer("sqlite"), startReceiver()]);
  const secrets = {
    standard: `whsec_${Buffer.alloc(32, 0xfb).toString("base64")}`,
    arcnm: `whsec_${Buffer.alloc(32, 0xfb).toString("base64url")}`,
    archie: "whsec_secret",
    github: "correct horse é",
    onpack: `whsec_${"ab".repeat(32)}`,
    veacon: `whsec_${"AB".repeat(32)}`,
  };
  for (const [profile, secret] of Object.entries(secrets))
    await server.endpoint(receiver.url + profile, { profile, secret });
  const requests = await deliver(server, receiver);
  const verdicts = requests.map((request) =>
    receivers[request.path.slice(1)](request, { secret: secrets[request.path.slice(1)] }),
  );
  expect(await Promise.all(verdicts)).toEqual(Object.keys(secrets).map(() => true));
});

test("an operator's own profile signs, retries, and cannot be removed while in use", async () => {
  const profiles = { own: { extends: "veacon", brand: "Acme", policy: { retry_schedule: [5] } } };
  const [server, receiver] = await Promise.all([startServer("sqlite", { settings: { profiles } }), startReceiver(500)]);
  await server.ok("PUT", "/v1/tenants/acme", { profile: "own" });
  const endpoint = await server.endpoint(receiver.url);
  await deliver(server, receiver);
  await server.settle();
  await server.advance(5);
  const [first, retry] = receiver.requests;
  expect(retry.text).toBe(first.text);
  expect(retry.headers).toMatchObject({ "user-agent": "Acme-Webhooks/1.0", "x-acme-event-id": first.json.id });
  const asVeacon = { text: retry.text, headers: { "x-veacon-signature": retry.headers["x-acme-signature"] } };
  expect(receivers.veacon(asVeacon, endpoint)).toBe(true);
  const verifier = createVerifier({ profile: { extends: "veacon", brand: "Acme" }, secret: endpoint.secret });
  const [early, late] = await Promise.all([first, retry].map(({ body, headers }) => verifier.verify(body, headers)));
  expect(late.timestamp - early.timestamp).toBe(5);

  await server.close();
  await expect(startServer(server.storage)).rejects.toThrow(/"own".*still used/);
});
