import { onTestFinished } from "vitest";
import { openStore } from "../../src/app.js";
import { resolveSettings } from "../../src/config/load.js";
import { joinCluster } from "../../src/store/nodes.js";
import { newStorage, type StoreKind } from "../support/storage.js";

export const NOW = 1_800_000_000_000;
export const SUCCESS = { httpStatus: 200, error: null, excerpt: "ok", retryAfterMs: null };
export const FAILURE = {
  httpStatus: 500,
  error: { code: "http_status", message: "No." },
  excerpt: "é",
  retryAfterMs: null,
};

/** A bare store with one tenant, endpoints 1 and 2, and a lease. */
export async function openFixture(kind: StoreKind) {
  const settings = resolveSettings(newStorage(kind));
  const store = await openStore(settings);
  onTestFinished(store.close);
  const { db } = store;
  const times = { created_at: NOW, updated_at: NOW };
  await db
    .insertInto("tenants")
    .values({ id: "acme", profile: "standard", attributes: "{}", ...times })
    .execute();
  for (const key of [1, 2]) {
    const fixed = {
      tenant_key: 1,
      url: "",
      events: "[]",
      environment: "default",
      profile: "standard",
      policy: "{}",
      secrets: "",
    };
    await db
      .insertInto("endpoints")
      .values({ id: `ep_${key}`, status: "active", status_at: NOW, ...fixed, ...times })
      .execute();
    await db.insertInto("lanes").values({ endpoint_key: key }).execute();
  }
  const lease = await joinCluster(store, 60_000);
  return {
    settings,
    store,
    lease,
    commit: (parts) =>
      store.commit({ token: lease.token, events: [], heldKeys: [], attempts: [], lanes: [], ...parts }),
    rows: (table) => db.selectFrom(table).selectAll().execute(),
  };
}

export function newEvent(id: string, { event = {}, ...rest } = {}) {
  const fields = { type: "t", environment: "default", occurredAt: NOW, attributes: null, nonce: null, test: false };
  return {
    tenantKey: 1,
    tenantVersion: 1,
    idempotencyKey: null,
    createdAt: NOW,
    endpointKeys: [1],
    event: { id, data: Buffer.from(`"${id}"`), ...fields, ...event },
    ...rest,
  };
}

export function attempt(eventSeq: number, rest = {}) {
  const fields = {
    endpointKey: 1,
    createdAt: NOW,
    number: 1,
    step: 0,
    nextStep: 1,
    startedAt: NOW,
    durationMs: 7,
    retryAt: null,
    notice: null,
  };
  return { eventSeq, outcome: SUCCESS, ...fields, ...rest };
}
