import { expect, test } from "vitest";
import { loadProfiles } from "../profiles/registry.js";
import { changedParts, hashOfAttempt, hashSettings, wasTraced } from "./request-hash.js";

const profiles = loadProfiles({
  patient: { extends: "onpack", description: "Other words", policy: { retry_schedule: [1] } },
});
const SETTINGS = {
  url: "https://receiver.example/",
  secrets: { headers: [], credentials: null },
  keys: { current: "a2V5", previous: null, keyId: null },
  selectPaths: null,
  profile: profiles.get("onpack"),
  tenant: { id: "acme", attributes: "{}" },
};
const HASH = hashSettings(SETTINGS);

test.each([
  ["url", (text) => ({ url: `https://receiver.example/${text}` })],
  ["headers", (text) => ({ secrets: { headers: [["x-key", text]], credentials: null } })],
  ["headers", (text) => ({ secrets: { headers: [], credentials: { username: "jo", password: text } } })],
  ["keys", (text) => ({ keys: { ...SETTINGS.keys, current: text } })],
  ["keys", (text) => ({ keys: { ...SETTINGS.keys, previous: { key: text, until: 1 } } })],
  ["select", (text) => ({ selectPaths: `["${text}"]` })],
  [
    "profile",
    (text) => ({
      profile: { ...SETTINGS.profile, definition: { ...SETTINGS.profile.definition, headers: { "X-Label": text } } },
    }),
  ],
  ["tenant_attributes", (text) => ({ tenant: { id: "acme", attributes: `{"brand":"${text}"}` } })],
])("every change of %s changes the hash, about 15 in 16 are named, and none wrongly (%#)", (part, change) => {
  const hashes = Array.from({ length: 160 }, (_, n) => hashSettings({ ...SETTINGS, ...change(`v${n}`) }));
  expect(new Set([HASH, ...hashes]).size).toBe(161);
  const named = hashes.flatMap((hash) => changedParts(HASH, hash));
  expect(new Set(named)).toEqual(new Set([part]));
  expect(named.length).toBeGreaterThan(140);
});

test("a profile's name, description and policy are no part of the hash", () => {
  expect(hashSettings({ ...SETTINGS, profile: profiles.get("patient") })).toBe(HASH);
});

test("a tenant's attribute that the envelope does not quote is no part of the hash", () => {
  expect(hashSettings({ ...SETTINGS, tenant: { id: "acme", attributes: '{"plan":"gold"}' } })).toBe(HASH);
});

test("an attempt's hash fits no other number or time, and keeps its parts and its mark of tracing", () => {
  const at = Date.UTC(2030, 0, 1);
  const hashes = [
    hashOfAttempt(HASH, 1, at, false),
    hashOfAttempt(HASH, 2, at, false),
    hashOfAttempt(HASH, 1, at + 1000, false),
    hashOfAttempt(HASH, 1, at, true),
  ];
  expect(new Set(hashes).size).toBe(4);
  expect(hashes.map(wasTraced)).toEqual([false, false, false, true]);
  expect(hashes.flatMap((hash) => changedParts(HASH, hash))).toEqual([]);
  expect(hashes.every(Number.isSafeInteger)).toBe(true);
});
