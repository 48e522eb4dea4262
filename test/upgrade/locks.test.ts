import { expect, test } from "vitest";
import { retryingLocks } from "../../src/store/postgres/migration-locks.js";
import { manualClock } from "../support/clock.js";
import { startServer, until } from "../support/harness.js";
import { spawnCli, storageEnv } from "../support/process.js";
import { connect } from "../support/storage.js";
import { restore } from "./releases.js";

/** An installation of the first release, in which a transaction holds `events` in this mode. */
async function withEventsLocked(mode: string) {
  const { recorded, storage } = await restore("schema-1", "postgres");
  const [holder, olderNode] = [await connect(), await connect()];
  for (const each of [holder, olderNode]) await each.query(`SET search_path = ${storage.databaseSchema}`);
  await holder.query(`BEGIN; LOCK events IN ${mode} MODE`);
  const waiting = "SELECT FROM pg_locks WHERE relation = 'events'::regclass AND NOT granted";
  return {
    storage,
    olderNode,
    start: () => startServer(storage, { clock: manualClock(recorded.now), settings: { role: "api" } }),
    upgradeWaits: (condition = "true") =>
      until(async () => (await olderNode.query(`${waiting} AND ${condition}`)).rowCount > 0),
    release: () => holder.query("COMMIT"),
  };
}

test("an upgrade that waits for a long reader, such as pg_dump, lets running nodes through meanwhile", async () => {
  const { olderNode, start, upgradeWaits, release } = await withEventsLocked("ACCESS SHARE");
  const starting = start();
  await upgradeWaits();
  expect((await olderNode.query("UPDATE tenants SET name = 'Renamed' WHERE id = 'acme'")).rowCount).toBe(1);
  await release();
  expect(await (await starting).ok("GET", "/v1/tenants/acme")).toMatchObject({ name: "Renamed" });
});

test("an upgrade waits long enough for autovacuum to give way, and blocks no node meanwhile", async () => {
  const { olderNode, start, upgradeWaits, release } = await withEventsLocked("SHARE UPDATE EXCLUSIVE");
  const starting = start();
  await upgradeWaits("clock_timestamp() - waitstart > current_setting('deadlock_timeout')::interval");
  await olderNode.query("BEGIN; LOCK tenants, endpoints, events, deliveries IN ROW EXCLUSIVE MODE NOWAIT; COMMIT");
  await release();
  expect(await (await starting).ok("GET", "/v1/tenants/acme")).toMatchObject({ name: "Acme" });
});

test("a node that waits to upgrade says so, and SIGTERM ends it with the schema unchanged", async () => {
  const { storage, olderNode } = await withEventsLocked("ACCESS SHARE");
  const env = { ...storageEnv(storage), HOOKWRIGHT_PORT: "0", HOOKWRIGHT_ADMIN_TOKEN: "a".repeat(32) };
  const node = spawnCli(["serve"], { env });
  await node.printed(/upgrade is waiting for tables that are in use/, "stderr");
  node.child.kill("SIGTERM");
  expect(await node.exited).toMatchObject({ code: 1, stderr: expect.stringContaining("The database is unchanged") });
  expect((await olderNode.query("SELECT version FROM migrations")).rows).toEqual([{ version: 1 }]);
});

test("an upgrade that PostgreSQL ends as a deadlock is tried again, and one that fails otherwise is not", async () => {
  const client = await connect();
  const errors = ["deadlock_detected", "disk_full"];
  const work = async () => void (await client.query(`DO $$ BEGIN RAISE ${errors.shift()}; END $$`));
  await expect(retryingLocks(work, 60_000, {})).rejects.toThrow("disk_full");
});
