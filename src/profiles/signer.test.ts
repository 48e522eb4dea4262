import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { draft, NOW, signedHeaders } from "../../test/verify/offline.js";
import { createVerifier } from "../sdk/verify/index.js";
import { mintInstallationKey } from "./key-pairs.js";
import { loadProfiles } from "./registry.js";

const profiles = loadProfiles({
  noted: { extends: "github", headers: { "X-Note": "{attributes.note}" } },
  sha512: { extends: "github", signature: { algorithm: "hmac-sha512", format: null } },
});
const headersOf = (name, attempt = {}) => {
  const profile = profiles.get(name);
  const { key, kid = null } = profile.keySource === "installation" ? mintInstallationKey() : profile.createKey();
  return signedHeaders(profile, { current: key, keyId: kid }, attempt);
};

test.each([
  ["standard", { "webhook-id": "evt_1", "webhook-timestamp": "1776956652", "user-agent": "Hookwright/1" }],
  ["oc", { "oc-envelope-id": "evt_1", "oc-subtype": "orders.update", "oc-class": "A", "oc-delivery-attempt": "3" }],
  ["archie", { "x-archie-event": "UPDATE", "x-archie-delivery": "evt_1" }],
  ["onpack", { "x-onpack-event": "orders.update", "x-onpack-delivery": "dlv_1", "user-agent": "onpack-webhooks/1.0" }],
  ["veacon", { "x-veacon-event": "orders.update", "x-veacon-event-id": "evt_1", "user-agent": "Veacon-Webhooks/1.0" }],
  ["github", { "x-github-event": "orders.update", "x-github-delivery": "evt_1" }],
])("%s sends its vendor's headers, and reserves exactly those names", (name, expected) => {
  const headers = headersOf(name, { attempt: 3 });
  expect(headers).toMatchObject({ ...expected, "content-type": "application/json" });
  expect(new Set(Object.keys(headers))).toEqual(profiles.get(name).headerNames);
});

test("a dot in an id is escaped only where the id is signed", () => {
  const event = draft({ id: "a.b.c" });
  expect(headersOf("standard", { event })["webhook-id"]).toBe("a%2Eb%2Ec");
  expect(headersOf("svix", { event })["svix-id"]).toBe("a%2Eb%2Ec");
  expect(headersOf("github", { event })["x-github-delivery"]).toBe("a.b.c");
});

test("an attribute cannot break out of its header, and a missing one leaves the header out", () => {
  const note = " 5% é\r\nX: y ";
  const sent = headersOf("noted", { event: draft({ attributes: JSON.stringify({ note }) }) })["x-note"];
  expect(sent).toBe("%205%25 %C3%A9%0D%0AX: y%20");
  expect(headersOf("noted")).not.toHaveProperty("x-note");
});

test("an oc test event carries 128 zeros", () => {
  expect(headersOf("oc", { event: draft({ test: true }) })["oc-signature"]).toBe("0".repeat(128));
});

test.each([64, 65, 128, 129])("a text secret of %i bytes signs as HMAC defines, though stored as a hash", (length) => {
  const secret = "k".repeat(length);
  for (const [name, hash] of [
    ["github", "sha256"],
    ["sha512", "sha512"],
  ]) {
    const profile = profiles.get(name);
    const sent = signedHeaders(profile, { current: profile.createKey(secret).key })["x-hub-signature-256"];
    expect(sent.replace("sha256=", "")).toBe(createHmac(hash, secret).update("{}").digest("hex"));
  }
});

test.each([
  ...["standard", "standard-ed25519", "arcnm", "svix", "stripe"].map((name) => [name, 86_400, true]),
  ...["archie", "onpack", "veacon", "github"].map((name) => [name, 0, false]),
])("%s has a grace of %i s, in which the new key signs too: %s", async (name, grace, both) => {
  const profile = profiles.get(name);
  const [old, fresh] = [profile.createKey(), profile.createKey()];
  const accepted = (now) => {
    const headers = signedHeaders(profile, { current: fresh.key, previous: { key: old.key, until: NOW } }, { now });
    const verify = ({ secret, publicKey }) =>
      createVerifier({ profile: name, secret, publicKey, now: () => now }).verify("{}", headers);
    return Promise.all([old, fresh].map(async (key) => (await verify(key)).ok));
  };
  expect(profile.defaultGraceSeconds).toBe(grace);
  expect(await accepted(NOW - 1)).toEqual([true, both]);
  expect(await accepted(NOW)).toEqual([false, true]);
});
