import { expect, onTestFinished, test } from "vitest";
import { tempDir, until } from "../../test/support/harness.js";
import { openDatabase } from "./books.js";
import { startService } from "./service.js";

test("quota alerts fire once a month under concurrent calls, and both at once from a call that crosses both", async () => {
  let now = new Date("2026-04-30T23:59:59Z");
  const directory = tempDir();
  const service = await startService(directory, () => now);
  const db = openDatabase(`${directory}/metered.db`);
  onTestFinished(() => service.close().then(() => void db.close()));
  const key = await service.signUp({ id: "acme", monthly_quota: 50, low_balance_cents: 0, budget_cap_cents: 1 });
  const post = async (path: string) => {
    const response = await fetch(service.url + path, { method: "POST", headers: { authorization: `Bearer ${key}` } });
    return response.json();
  };

  const answers = await Promise.all(Array.from({ length: 80 }, () => post("/lookups")));
  expect(answers.filter(({ error }) => error === "QUOTA_EXCEEDED")).toHaveLength(30);
  now = new Date("2026-05-01T00:00:00Z");
  await post("/lookups?units=39");
  await post("/lookups?units=11");
  // This would reach the budget's cap, but the wallet is empty and all of it is rolled back.
  expect(await post("/extractions")).toEqual({ error: "INSUFFICIENT_FUNDS" });

  await until(() => !db.prepare("SELECT 1 FROM hookwright_outbox").get());
  const { events } = service.hookwright.api;
  const stored = await Promise.all((await events.list("acme")).data.reverse().map(({ id }) => events.get("acme", id)));
  expect(stored.map(({ id, data }) => [id, data.usage.current])).toEqual([
    ["evt_quota_warning_80pct_acme_2026-04-01T00:00:00.000Z", 40],
    ["evt_quota_exceeded_acme_2026-04-01T00:00:00.000Z", 50],
    ["evt_quota_warning_80pct_acme_2026-05-01T00:00:00.000Z", 50],
    ["evt_quota_exceeded_acme_2026-05-01T00:00:00.000Z", 50],
  ]);
  expect(db.prepare("SELECT * FROM hookwright_set_aside").all()).toEqual([]);
});
