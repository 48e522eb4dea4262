import { expect, test } from "vitest";
import { loadProfiles } from "../../profiles/registry.js";
import { rotateKey } from "./rotation.js";

test.each([
  ["veacon", 30_000, "first"],
  ["veacon", 60_000, "second"],
  ["standard", 30_000, "second"],
])("in %s, a rotation %d ms after one with a minute's grace leaves the %s key signing", (name, now, signing) => {
  const before = { key: "second", previous: { key: "first", until: 60_000 }, headers: [], credentials: null };
  const { secrets } = rotateKey(loadProfiles({}).get(name), before, { grace_seconds: 60 }, now);
  // Nodes that run the first release read only `key` and `until`.
  expect(secrets.previous).toMatchObject({ key: signing, until: now + 60_000 });
});
