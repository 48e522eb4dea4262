import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { SHORT_LIVED_FLAGS } from "../test/support/process.js";

/** Runs an example as its README says, and gives its output and the webhooks that its customer verified. */
async function run(name: string) {
  const main = fileURLToPath(new URL(`${name}/main.ts`, import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [...SHORT_LIVED_FLAGS, "--import", "tsx", main]);
  return { stdout, events: [...stdout.matchAll(/^verified (.*)$/gm)].map(([, body]) => JSON.parse(body)) };
}

test("the metered API sends quota and key events as veacon does, and wallet events as arcnm does", async () => {
  const { stdout, events } = await run("metered-api");
  expect(events).toMatchObject([
    { type: "quota.warning_80pct", data: { usage: { current: 8, limit: 10, percent: 80 } } },
    { type: "quota.exceeded", data: { usage: { current: 10, percent: 100 } } },
    { type: "wallet.credited", data: { amount_cents: 1000, balance_cents: 1000 } },
    { type: "wallet.debited", data: { amount_cents: 250, balance_cents: 750 } },
    { type: "extraction.budget_capped", data: { env_id: "production", spent_cents_to_date: 500, cap_cents: 500 } },
    { type: "wallet.debited", data: { balance_cents: 500 } },
    { type: "wallet.low_balance", data: { balance_cents: 500, threshold_cents: 600 } },
    { type: "key.rotated", id: expect.stringMatching(/^evt_key_rotated_/), data: { actor: "self" } },
    { type: "key.revoked", data: { key: { id: events[7].data.key.id, prefix: null } } },
  ]);
  for (const event of events) {
    const ofVeacon = /^(quota|key)\./.test(event.type);
    expect(Object.keys(event)).toEqual(["id", "type", ofVeacon ? "created" : "created_at", "data"]);
    expect(event.id).toMatch(ofVeacon ? /^evt_[a-z_80]+_[0-9a-f-]{36}_\d{4}-.*Z$/ : /^[0-9a-f-]{36}$/);
  }
  expect(stdout.match(/: 40\d$/gm)).toEqual([": 402", ": 402", ": 402", ": 401"]);
});

test("the relay republishes Stripe's events once, under their own ids, and refuses a forged one", async () => {
  const { stdout, events } = await run("stripe-relay");
  expect(events).toMatchObject([
    { id: "evt_1", type: "subscription.trial_will_end", data: { subscription: { id: "sub_1", status: "trialing" } } },
    { id: "evt_2", type: "subscription.updated", data: { subscription: { status: "active" } } },
    {
      id: "evt_3",
      type: "subscription.cancelled",
      data: { subscription: { canceled_at: expect.stringMatching(/Z$/) } },
    },
  ]);
  for (const event of events) expect(Object.keys(event)).toEqual(["id", "type", "created", "data"]);
  expect(stdout).toContain("evt_forged customer.subscription.deleted: 401");
});

test("the shop's merchant receives the changes that pass its filter, with the fields that it selected", async () => {
  const { stdout, events } = await run("shop");
  const completed = { id: 1, status: "completed", total: 89.5 };
  expect(
    Object.fromEntries(events.map(({ event, record, changed_fields }) => [event, [record, changed_fields]])),
  ).toEqual({
    INSERT: [{ id: 1, status: "pending", total: 99.5 }, []],
    UPDATE: [completed, ["status", "total"]],
    DELETE: [completed, []],
  });
  expect(stdout).toContain("shop (sqlite): ok");
});
