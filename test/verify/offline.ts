import type { Profile, SigningKeys } from "../../src/profiles/profile.js";

export const NOW = Date.UTC(2026, 3, 23, 15, 4, 12, 345);
export const TENANT = { id: "acme", attributes: '{"brand":{"id":9007199254740993,"slug":"milka"}}' };

export function draft(overrides = {}) {
  const fields = { id: "evt_1", type: "orders.update", environment: "master", data: '{"total":99.50}', ...overrides };
  return { occurredAt: NOW, attributes: null, test: false, ...fields, data: Buffer.from(fields.data) };
}

/** What a profile's signer gives for one attempt, with names in lower case. */
export function signedHeaders(profile: Profile, keys: Partial<SigningKeys>, attempt = {}) {
  const view = { event: draft(), body: Buffer.from("{}"), deliveryId: () => "dlv_1", attempt: 1, now: NOW, ...attempt };
  const list = profile.signer({ previous: null, keyId: null, ...keys })(view);
  return Object.fromEntries(list.flatMap((name, at) => (at % 2 ? [] : [[name.toLowerCase(), list[at + 1]]])));
}
