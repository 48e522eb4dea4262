import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openStore } from "../../src/app.js";
import { eachSource } from "../../src/capture/each-source.js";
import { resolveSettings } from "../../src/config/load.js";
import { examine } from "../../src/doctor/examine.js";
import { rotateMasterKey } from "../../src/upkeep/rekey/rotate.js";
import { insertEvent, installedSource, storedData } from "../capture/sources.js";
import { SMALL_POOL } from "../cluster/cluster.js";
import { startServer, tempDir } from "../support/harness.js";
import { runCli, storageEnv } from "../support/process.js";
import { newStorage } from "../support/storage.js";

async function findingsOn(storage, check: string) {
  const findings = await examine({ flags: {}, env: storageEnv(storage), cwd: tempDir() });
  return findings.filter((finding) => finding.check === check);
}

test("a stored source survives a backup, a restore, a new master key and a move to PostgreSQL", async () => {
  const source = await installedSource("sqlite");
  const server = await startServer("sqlite");
  await server.ok("PUT", "/v1/tenants/acme");
  await server.ok("PUT", "/v1/sources/shop", source.sources.shop);
  const backup = join(tempDir(), "backup.db");
  expect(await runCli(["backup", backup], { env: storageEnv(server.storage) })).toMatchObject({ code: 0 });
  const seen = [];
  await eachSource(resolveSettings(server.storage), [], async ({ name, location }) => void seen.push([name, location]));
  expect(seen).toEqual([["shop", source.file]]);
  await server.close();

  const restored = { ...server.storage, dataDir: tempDir() };
  expect(await runCli(["restore", backup], { env: storageEnv(restored) })).toMatchObject({ code: 0 });
  const masterKey = randomBytes(32).toString("base64");
  const rekeyed = { ...restored, masterKey };
  const settings = resolveSettings({ ...rekeyed, previousMasterKeys: [restored.masterKey] });
  const store = await openStore(settings);
  await rotateMasterKey(store, settings, Date.now()).finally(store.close);

  const moved = { ...newStorage("postgres"), masterKey };
  const migrate = ["migrate", "--to", moved.databaseUrl, "--database-schema", moved.databaseSchema];
  expect(await runCli(migrate, { env: storageEnv(rekeyed) })).toMatchObject({ code: 0 });
  expect(await findingsOn(moved, "source:shop")).toMatchObject([{ level: "ok" }]);
  expect(await findingsOn({ ...moved, masterKey: restored.masterKey }, "source:shop")).toMatchObject([
    { level: "fault", message: expect.stringContaining("master key") },
  ]);
  const later = await startServer(moved, { settings: SMALL_POOL });
  await source.exec(insertEvent("1"));
  await source.drained();
  expect(await storedData(later)).toEqual(["1"]);
});
