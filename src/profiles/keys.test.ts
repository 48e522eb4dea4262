import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { generateKeyPair } from "../sdk/verify/index.js";
import { loadProfiles } from "./registry.js";

const profiles = loadProfiles({});
const createKey = (name, secret?) => profiles.get(name).createKey(secret);

test.each([
  ...["standard", "arcnm", "svix", "archie", "stripe", "github"].map((name) => [name, /^whsec_[A-Za-z0-9]{32}$/]),
  ...["onpack", "veacon"].map((name) => [name, /^whsec_[0-9a-f]{64}$/]),
])("%s mints a new secret in its own form, and importing it gives the same key", (name, form) => {
  const minted = createKey(name);
  expect(minted.secret).toMatch(form);
  expect(createKey(name, minted.secret)).toEqual(minted);
  expect(createKey(name).key).not.toBe(minted.key);
});

test("onpack stores only the hash of a minted secret", () => {
  const { key, secret } = createKey("onpack");
  expect(key).toBe(createHash("sha256").update(secret).digest("base64"));
});

test("a base64 secret is imported in either alphabet, with or without padding and prefix", () => {
  const bytes = Buffer.alloc(32, 0xfb);
  for (const secret of [
    `whsec_${bytes.toString("base64")}`,
    `whsec_${bytes.toString("base64url")}`,
    bytes.toString("base64"),
  ]) {
    expect(createKey("standard", secret).key).toBe(bytes.toString("base64"));
  }
});

test("a text secret is any text", () => {
  expect(Buffer.from(createKey("github", "It's é 😀").key, "base64").toString()).toBe("It's é 😀");
});

test.each([
  ["standard", "", "is empty"],
  ["standard", "whsec_", "has nothing after whsec_"],
  ["standard", "whsec_not base64!!", "followed by base64"],
  ["standard", `whsec_${"A".repeat(33)}`, "followed by base64"],
  ["standard", `whsec_${"A".repeat(32)}=`, "followed by base64"],
  ["standard", "whsec_AAAA", "at least 16"],
  ["veacon", `whsec_${"g".repeat(64)}`, "hex digits"],
  ["veacon", "whsec_abcd", "at least 32"],
  ["stripe", "whsec_", "has nothing after"],
  ["stripe", "whsec_pasted\n", "line break"],
  ["github", "a\u0000b", "not text"],
  ["github", "a\ud800b", "not text"],
  ["github", "a".repeat(1025), "longer than 1024"],
  ["standard-ed25519", `whpk_${"A".repeat(43)}=`, "private key"],
  ["standard-ed25519", `whsk_${"A".repeat(86)}==`, "does not belong"],
  ["oc", "anything", "installation's key"],
])("%s refuses the secret %j", (name, secret, why) => {
  const errors = [{ path: "secret", message: expect.stringContaining(why) }];
  expect(() => createKey(name, secret)).toThrow(expect.objectContaining({ status: 422, errors }));
});

test("a key pair is imported from its seed, alone or with its public key, and shows no secret", async () => {
  const { privateKey, publicKey } = await generateKeyPair();
  const both = Buffer.concat([privateKey, publicKey].map((text) => Buffer.from(text.slice(5), "base64")));
  for (const secret of [privateKey, `whsk_${both.toString("base64")}`]) {
    expect(createKey("standard-ed25519", secret)).toMatchObject({ publicKey, secret: null });
  }
});
