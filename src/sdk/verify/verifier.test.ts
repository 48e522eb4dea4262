import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { BUILT_IN_SCHEMES } from "./built-in-schemes.js";
import { createVerifier, generateKeyPair, sign } from "./index.js";

const secret = `whsec_${"0123456789abcdef".repeat(4)}`;
const other = `whsec_${"fedcba9876543210".repeat(4)}`;
const keys = { secret, ...(await generateKeyPair()) };
const body = '{"id":"evt_1","n":9007199254740993,"s":"é😀"}';
const timestamp = 1_800_000_000;
const now = () => timestamp * 1000;
const verifier = createVerifier({ secret, now });
const headers = await sign(body, { secret, timestamp, id: "evt_1" });

test("a verified request gives the event, its id, its time and its exact text", async () => {
  expect(await verifier.verify(body, headers)).toEqual({
    ok: true,
    event: JSON.parse(body),
    id: "evt_1",
    timestamp,
    body,
  });
});

test("the body may be any kind of bytes, and the headers any kind of map", async () => {
  const bytes = Buffer.from(body);
  const foreign = runInNewContext("Uint8Array.from(bytes)", { bytes });
  const shouted = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toUpperCase(), [value]]));
  for (const form of [bytes, foreign, foreign.buffer]) expect((await verifier.verify(form, headers)).ok).toBe(true);
  for (const form of [new Headers(headers), new Map(Object.entries(headers)), shouted]) {
    expect((await verifier.verify(body, form)).ok).toBe(true);
  }
});

test.each([[JSON.parse(body)], [[]], [null], [undefined]])("handed %j for a body, it names the fix", async (parsed) => {
  expect(await verifier.verify(parsed, headers)).toEqual({
    ok: false,
    reason: "parsed_body",
    message: expect.stringContaining("express.raw"),
  });
});

test.each([
  [-301, "timestamp_too_old"],
  [-300, undefined],
  [300, undefined],
  [301, "timestamp_too_new"],
])("a timestamp %i s from now gives %s", async (offset, reason) => {
  const signed = await sign(body, { secret, timestamp: timestamp + offset });
  expect((await verifier.verify(body, signed)).reason).toBe(reason);
  expect((await createVerifier({ secret, now, toleranceSeconds: 301 }).verify(body, signed)).ok).toBe(true);
});

test("any of several secrets verifies any of several signatures, and an unset secret is passed over", async () => {
  expect((await createVerifier({ secret: [other, undefined, secret], now }).verify(body, headers)).ok).toBe(true);
  expect((await verifier.verify(body, await sign(body, { secret: [other, secret], timestamp }))).ok).toBe(true);
  expect((await createVerifier({ secret: other, now }).verify(body, headers)).reason).toBe("bad_signature");
});

test("an id with dots comes back as it was published", async () => {
  expect((await verifier.verify(body, await sign(body, { secret, timestamp, id: "a.b" }))).id).toBe("a.b");
});

test.each([
  [{ "webhook-signature": undefined }, "missing_header"],
  [{ "webhook-id": "" }, "missing_header"],
  [{ "webhook-timestamp": undefined }, "missing_header"],
  [{ "webhook-timestamp": "1.8e9" }, "malformed_header"],
  [{ "webhook-timestamp": `0${timestamp}` }, "bad_signature"],
  [{ "webhook-id": "evt_2" }, "bad_signature"],
  [{ "webhook-id": ["evt_1", "evt_2"] }, "malformed_header"],
  [{ "webhook-signature": "v1," }, "malformed_header"],
  [{ "webhook-signature": headers["webhook-signature"].replace("v1,", "v2,") }, "malformed_header"],
  [{ "webhook-signature": `${headers["webhook-signature"]} `.repeat(11) }, "malformed_header"],
  [{ "webhook-signature": `v9,later ${headers["webhook-signature"]}` }, undefined],
])("the headers %j give %s", async (change, reason) => {
  expect((await verifier.verify(body, { ...headers, ...change })).reason).toBe(reason);
});

test("a signed body that is not JSON in UTF-8 is rejected", async () => {
  for (const bytes of [Buffer.from("{"), Buffer.from('"\xe9"', "latin1")]) {
    expect((await verifier.verify(bytes, await sign(bytes, { secret, timestamp }))).reason).toBe("malformed_body");
  }
});

test("another tenant's event is rejected where one is expected", async () => {
  const oc = createVerifier({ profile: "oc", jwks: keys.jwks, expect: { project: "acme" } });
  const reasonFor = async (text) => (await oc.verify(text, await sign(text, { profile: "oc", ...keys }))).reason;
  expect(await reasonFor('{"project":"acme"}')).toBeUndefined();
  expect(await reasonFor('{"project":"rival"}')).toBe("unexpected_event");
  expect(await reasonFor("null")).toBe("unexpected_event");
});

test("a signature of zeros fails even under a public key of zeros", async () => {
  const degenerate = createVerifier({ profile: "oc", publicKey: `whpk_${"A".repeat(43)}=` });
  for (let n = 0; n < 16; n++) {
    const result = await degenerate.verify(`${n}`, { "oc-key-id": "k", "oc-signature": "0".repeat(128) });
    expect(result).toMatchObject({ reason: "bad_signature", message: expect.stringContaining("test event") });
  }
});

test("a Request is read once, and no further than the limit", async () => {
  const request = new Request("http://localhost/", { method: "POST", body, headers });
  const small = createVerifier({ secret, now, maxBodyBytes: 10 });
  expect((await small.verifyRequest(request.clone())).reason).toBe("body_too_large");
  expect((await verifier.verifyRequest(request)).ok).toBe(true);
  expect((await verifier.verifyRequest(request)).reason).toBe("parsed_body");
});

test.each([
  [{}, "secret is required"],
  [{ secret: [""] }, "secret is required"],
  [{ secret: [secret, "whsec_not base64!!"] }, "secret[1] must be whsec_ followed by base64"],
  [{ secret, toleranceSeconds: Number.NaN }, "toleranceSeconds must be"],
  [{ secret, profile: "acme" }, "profile must be one of standard"],
  [{ secret, profile: { extends: "veacon", brand: "A B" } }, "profile.brand must be"],
  [
    { secret, profile: { ...BUILT_IN_SCHEMES.stripe.signature, signed: "{timestamp}" } },
    "profile.signed must hold {body}",
  ],
  [{ secret, profile: "standard-ed25519" }, "publicKey is required"],
  [{ secret, profile: "oc" }, "jwks is required"],
  [{ profile: "oc", jwks: "/jwks.json" }, "http or https URL"],
])("the options %j are refused at once", (options, message) => {
  expect(() => createVerifier(options)).toThrow(message);
});

test.each(Object.keys(BUILT_IN_SCHEMES))(
  "no damage to a %s header makes it throw or pass another body",
  async (profile) => {
    const checker = createVerifier({ profile, ...keys, now });
    const { "content-type": _, ...good } = await sign(body, { profile, ...keys, timestamp });
    const junk = fc.oneof(
      fc.string({ unit: "binary" }),
      fc.constantFrom("", ",", " ", "=", "t=", "v1=", "v1,", "0".repeat(5000)),
    );
    const damaged = fc.constantFrom(...Object.entries(good)).chain(([name, value]) =>
      fc
        .oneof(
          fc
            .tuple(fc.nat(value.length), fc.nat(8), junk)
            .map(([at, cut, text]) => value.slice(0, at) + text + value.slice(at + cut)),
          fc.anything(),
        )
        .map((changed) => ({ ...good, [name]: changed })),
    );
    await fc.assert(
      fc.asyncProperty(damaged, async (given) => {
        expect(await checker.verify(`${body} `, given)).toEqual({
          ok: false,
          reason: expect.any(String),
          message: expect.any(String),
        });
      }),
      { seed: 5, numRuns: 150 },
    );
    expect((await checker.verify(body, undefined)).reason).toBe("missing_header");
    expect((await checker.verify(body, good)).ok).toBe(true);
  },
);
