import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { NOW } from "../../test/verify/offline.js";
import { StartupError } from "../domain/problem.js";
import { createVerifier } from "../sdk/verify/index.js";
import { BUILT_IN } from "./built-in.js";
import { loadProfiles } from "./registry.js";
import { sampleRequest } from "./sample.js";

const load = (yaml) => loadProfiles(parse(yaml));
const builtIn = loadProfiles({});

/** Verifies a sample as a receiver would, knowing only what the profile publishes as JSON. */
function verifySample(profile) {
  const { body, headers, secret, public_key, jwks } = sampleRequest(profile, NOW);
  const choice = JSON.parse(JSON.stringify(profile.verifyAs));
  return createVerifier({ profile: choice, secret, publicKey: public_key, jwks, now: () => NOW }).verify(body, headers);
}

test("a brand renames headers and the user agent, and a policy is merged", () => {
  const acme = load("acme: { extends: veacon, brand: Acme, policy: { retry_schedule: [5, 60, 600] } }").get("acme");
  const { headers } = sampleRequest(acme, NOW);
  expect(Object.keys(headers).filter((name) => name.startsWith("X-"))).toEqual([
    "X-Acme-Signature",
    "X-Acme-Event",
    "X-Acme-Event-Id",
  ]);
  expect(headers["User-Agent"]).toBe("Acme-Webhooks/1.0");
  expect(acme.policy).toEqual({ ...builtIn.get("veacon").policy, retry_schedule: [5, 60, 600] });
  expect(acme.verifyAs).toEqual({ extends: "veacon", brand: "Acme" });
});

test.each([...builtIn.keys()])("%s under a brand, and under a second, verifies by what it publishes", async (name) => {
  const profiles = loadProfiles({ two: { extends: "one", brand: "Big-Co" }, one: { extends: name, brand: "Acme" } });
  for (const each of [name, "one", "two"]) expect(await verifySample(profiles.get(each))).toMatchObject({ ok: true });
  const { headers } = sampleRequest(profiles.get("two"), NOW);
  expect(`${Object.keys(headers)} ${headers["User-Agent"]}`).not.toMatch(
    /acme|hookwright|archie|onpack|veacon|stripe|github|svix|OC-/i,
  );
  expect(headers["User-Agent"]).toMatch(/^big-co/i);
});

test.each([...builtIn.keys()])("the whole definition of %s could have been an operator's", (name) => {
  const { definition } = builtIn.get(name);
  expect(loadProfiles({ copy: JSON.parse(JSON.stringify(definition)) }).get("copy").definition).toEqual(definition);
});

test("a whole definition needs only an envelope and a signature", async () => {
  const profile = load(`
own:
  envelope: { meta: { uid: "{id}", kind: "v2/{type|upper}", at: "{occurred_at.unix_ms}", set: "{{a}}" }, items: ["{data}", 1, null] }
  headers: { user-agent: Own/2 }
  signature: { algorithm: hmac-sha512, key: text, encoding: base64url, signed: "{body}|{timestamp}", header: Sig,
    format: "ts={timestamp}; h1={signature}", separator: ";", timestamp_unit: milliseconds }`).get("own");
  const { body, headers } = sampleRequest(profile, NOW);
  expect(JSON.parse(body)).toMatchObject({
    meta: { kind: "v2/ORDER.PAID", at: NOW, set: "{a}" },
    items: [{ total: 99.5 }, 1, null],
  });
  expect(headers).toEqual({
    Sig: expect.stringMatching(/^ts=1776956652345; h1=[\w-]{86}$/),
    "Content-Type": "application/json",
    "user-agent": "Own/2",
  });
  expect(await verifySample(profile)).toMatchObject({ ok: true, timestamp: NOW / 1000 });
});

test("null removes an inherited header, by its branded name", () => {
  const profile = load(
    "a: { extends: archie, brand: Acme, headers: { x-acme-event: null }, signature: { plain_header: null } }",
  ).get("a");
  expect([...profile.headerNames].sort()).toEqual([
    "content-type",
    "user-agent",
    "x-acme-delivery",
    "x-acme-signature",
  ]);
});

test.each([
  ["standard: { extends: svix }", "profiles.standard: standard is built in"],
  ['"a b": { extends: svix }', "profiles.a b: the name must be"],
  ["a: veacon", "profiles.a: must be object"],
  ["a: {}", "profiles.a.envelope: is required"],
  ['a: { envelope: "{data}" }', "profiles.a.signature: is required"],
  ['a: { envelope: "{data}", signature: { header: X } }', "profiles.a.signature.algorithm: is required"],
  ["a: { extends: veacn }", 'profiles.a.extends: there is no profile named "veacn"'],
  ["a: { extends: constructor }", "profiles.a.extends: there is no profile"],
  ["a: { extends: a }", "profiles.a.extends: goes in a circle: a -> a"],
  [
    "{ a: { extends: b }, b: { extends: c }, c: { extends: b } }",
    "profiles.c.extends: goes in a circle: a -> b -> c -> b",
  ],
  ["{ a: { extends: b }, b: { extends: svix, event_id: x } }", "profiles.b.event_id: must hold"],
])("%s stops the start", (yaml, message) => {
  expect(() => load(yaml)).toThrow(StartupError);
  expect(() => load(yaml)).toThrow(message);
});

test.each([
  ["polcy: {}", "polcy: is not a setting"],
  ["policy: { retry_schedule: [5, soon] }", "policy.retry_schedule.1: must be number"],
  ["policy: { breaker: { failure: 3 } }", "policy.breaker.failure: is not a setting"],
  ["brand: Acme Inc", "brand: must be letters and digits"],
  ['envelope: { a: ["{nope}"] }', "envelope.a.0: has no placeholder {nope}"],
  ['envelope: { a: "{attempt}" }', "envelope.a: has no placeholder {attempt}"],
  ['envelope: { a: "x{data}" }', "envelope.a: {data} must be the whole"],
  ['envelope: { a: "{id" }', "envelope.a: has an unpaired brace"],
  ["envelope: { a: {id} }", 'envelope.a: reads as a mapping. In YAML, quote a placeholder: "{id}"'],
  ["envelope: { a: .inf }", "envelope.a: is not a JSON value"],
  ["envelope: &loop { a: *loop }", "envelope.a.a.a"],
  ["headers: { X-Id: {id} }", "headers.X-Id: must be text. In YAML, quote"],
  ["headers: { X-Version: 2 }", "headers.X-Version: must be text"],
  ['headers: { X-A: "a\\r\\nb" }', "headers.X-A: must be 1 to 1024 printable"],
  ['headers: { "X\\nA": 2 }', "headers.X\\nA: must be"],
  ["headers: { Content-Length: '1' }", "headers.Content-Length: Content-Length belongs to HTTP"],
  ["headers: { User-Agent: null }", "headers.User-Agent: is sent with every request"],
  ["headers: { X-Gone: null }", "headers.X-Gone: is null, but there is no such header"],
  ["headers: { X-A: a, x-a: b }", "headers.x-a: is given twice"],
  ["headers: { Webhook-Id: a }", "signature.id_header: webhook-id is already set by headers.Webhook-Id"],
  ["signature: { algorithm: md5 }", "signature.algorithm: must be one of hmac-sha256"],
  ["signature: { algorithm: ed25519 }", "signature.key: must be key-pair or installation"],
  ['signature: { signed: "{id}" }', "signature.signed: must hold {body}"],
  ["signature: { id_header: null }", "signature.id_header: is needed"],
  ["signature: { timestamp_header: null }", "signature.timestamp_header: is needed"],
  ['signature: { format: "t={timestamp},s={signature}" }', "signature.separator: must be what stands between"],
  ["signature: { separator: null }", "rotation.signs_with: must be old"],
  ["signature: { key: hex }", "secret.alphabet: must be hex"],
  ["secret: { length: 33 }", "secret.length: must be a multiple of 4"],
  ['event_id: "a/{uuid}"', "event_id: gives ids such as"],
  ['event_id: "{content_hash}", envelope: "{data}"', "event_id: {content_hash} needs an envelope"],
  ['accepts: { types: ["*.*"] }', "accepts.types.0: must be an event type"],
  ["attributes: { k: { one_of: [a], default: b } }", "attributes.k.default: must be one of a"],
  ['test: { data: { a: "{data}" } }', "test.data.a: has no placeholder {data}"],
])("the mistake in %s is named by its path", (yaml, message) => {
  expect(() => load(`a: { extends: standard, ${yaml} }`)).toThrow(`profiles.a.${message}`);
});

test("a damaged definition either stops the start by name, or sends requests that verify", async () => {
  const paths = (value) =>
    Object.entries(value ?? {}).flatMap(([key, inner]) => [
      [key],
      ...(typeof inner === "object" ? paths(inner).map((rest) => [key, ...rest]) : []),
    ]);
  const pieces = [
    "{id}",
    "{body}",
    "{timestamp}",
    "{signature}",
    "{data}",
    "{uuid}",
    "{",
    "}",
    "{{",
    ".",
    ",",
    " ",
    ";",
    "v1=",
    "1",
    "é",
  ];
  const junk = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((parts) => parts.join("")),
    fc.constantFrom(
      null,
      "hex",
      "base64url",
      "hmac-sha1",
      "ed25519",
      "installation",
      "key-pair",
      "both",
      "{content_hash}",
    ),
  );
  const target = fc.constantFrom(
    ...Object.keys(BUILT_IN).flatMap((name) => paths(builtIn.get(name).definition).map((path) => [name, path])),
  );
  let loaded = 0;
  await fc.assert(
    fc.asyncProperty(target, junk, async ([name, path], value) => {
      const definition = structuredClone(builtIn.get(name).definition);
      path.slice(0, -1).reduce((node, key) => node[key], definition)[path.at(-1)] = value;
      const outcome = await Promise.resolve()
        .then(() => loadProfiles({ x: definition }).get("x"))
        .catch((error) => error);
      if (outcome instanceof Error) return void expect(`${outcome}`).toMatch(/^StartupError: profiles\.x[.:]/);
      loaded++;
      expect(await verifySample(outcome)).toMatchObject({ ok: true });
    }),
    { seed: 5, numRuns: 200 },
  );
  expect(loaded).toBeGreaterThan(30);
});
