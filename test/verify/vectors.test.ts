import { describe, expect, test } from "vitest";
import { loadProfiles } from "../../src/profiles/registry.js";
import { createVerifier, sign } from "../../src/sdk/verify/index.js";
import { draft, signedHeaders } from "./offline.js";
import { vectors } from "./vectors.js";

const profiles = loadProfiles({});
const { id, timestamp, body } = vectors;
const now = () => timestamp * 1000;

test("there is a vector for every built-in profile", () => {
  expect(Object.keys(vectors.profiles).sort()).toEqual([...profiles.keys()].sort());
});

describe.each(Object.entries(vectors.profiles))("%s", (name, { headers, secret, public_key, jwks }) => {
  const verifier = createVerifier({ profile: name, secret, publicKey: public_key, jwks, now });

  test("the verifier accepts the vector, and not with one character changed", async () => {
    expect(await verifier.verify(body, headers)).toMatchObject({ ok: true, event: JSON.parse(body), body });
    expect(await verifier.verify(body.replace("99.5", "99.6"), headers)).toMatchObject({ reason: "bad_signature" });
  });

  if (!secret) return;

  test("the server signs it alike", () => {
    const profile = profiles.get(name);
    const attempt = { event: draft({ id }), body: Buffer.from(body), now: now() + 999 };
    expect(signedHeaders(profile, { current: profile.createKey(secret).key }, attempt)).toMatchObject(headers);
  });

  test("the signer for receivers' tests signs it alike", async () => {
    expect(await sign(body, { profile: name, secret, id, timestamp })).toMatchObject(headers);
  });
});
