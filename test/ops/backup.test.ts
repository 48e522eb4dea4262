import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { createSealer } from "../../src/secrets/sealer.js";
import { backUp } from "../../src/store/sqlite/backup.js";
import { restoreBackup } from "../../src/store/sqlite/restore.js";
import { startReceiver, startServer, tempDir } from "../support/harness.js";
import { runCli, spawnServer, storageEnv } from "../support/process.js";
import { newStorage } from "../support/storage.js";
import { count } from "./support.js";

/** A stopped installation with two events, and a backup from when it had one. */
async function backedUp() {
  const server = await startServer("sqlite");
  const { dataDir, masterKey } = server.storage;
  await server.ok("PUT", "/v1/tenants/acme");
  await server.publish({ data: "a payload to find" });
  const source = join(tempDir(), "backup");
  const options = { dataDir, source, target: source, sealer: createSealer(Buffer.from(masterKey, "base64")) };
  await backUp({ ...options, force: false });
  await server.publish();
  await server.close();
  return { ...options, force: true, storage: server.storage, file: join(dataDir, "hookwright.db") };
}

function query(file, sql) {
  const db = new Database(file);
  try {
    const statement = db.prepare(sql);
    return statement.reader ? statement.pluck().get() : statement.run();
  } finally {
    db.close();
  }
}

test("a backup made under load restores on another machine, and sends all that was acknowledged before it", async () => {
  const [server, receiver] = await Promise.all([startServer("sqlite"), startReceiver()]);
  const endpoint = await server.endpoint(receiver.url, { status: "paused" });
  await server.publishMany(50);
  const file = join(tempDir(), "new folder", "the backup");
  let made: Awaited<ReturnType<typeof runCli>> | undefined;
  const backup = runCli(["backup", file], { env: storageEnv(server.storage) }).then((result) => {
    made = result;
  });
  for (let n = 0; !made && n < 2000; n++) await server.publish();
  await backup;
  expect(made).toMatchObject({ code: 0, stderr: "", stdout: expect.stringMatching(/verified.*\n.*master key is not/) });
  expect(statSync(file).mode & 0o777).toBe(0o600);

  const storage = { ...server.storage, dataDir: join(tempDir(), "data") };
  expect(await runCli(["restore", file], { env: storageEnv(storage) })).toMatchObject({ code: 0, stderr: "" });
  const restored = await startServer(storage);
  const events = await count(restored, "events");
  expect(events).toBeGreaterThanOrEqual(50);
  expect([await count(restored, "deliveries"), await count(restored, "pending")]).toEqual([events, events]);
  await restored.ok("PATCH", endpoint.path, { status: "active" });
  const [request] = await receiver.received(events);
  expect(new Webhook(endpoint.secret).verify(request.text, request.headers)).toHaveProperty("id");
});

test("a backup replaces no file unasked, and never one of the server's own", async () => {
  const options = await backedUp();
  await expect(backUp({ ...options, force: false })).rejects.toThrow(/exists.*--force/);
  await expect(backUp({ ...options, target: options.file })).rejects.toThrow(/server's own files/);
  await expect(backUp({ ...options, target: tempDir() })).rejects.toThrow(/not a regular file/);
  await expect(backUp({ ...options, target: join(options.source, "x") })).rejects.toThrow(/No backup was written/);
  await expect(backUp({ ...options, dataDir: tempDir() })).rejects.toThrow(/no database/);
  expect(await backUp({ ...options, sealer: null })).toEqual({
    summary: "1 tenant, 0 endpoints and 2 events (0 deliveries pending)",
    opens: false,
  });
  expect(query(options.target, "SELECT count(*) FROM events")).toBe(2);
});

test("a restore refuses a bad backup, a wrong key or a missing --force, and leaves the directory as it was", async () => {
  const options = await backedUp();
  const good = readFileSync(options.source);
  const snapshot = () =>
    readdirSync(options.dataDir).map((name) => [name, readFileSync(join(options.dataDir, name), "base64")]);
  const before = JSON.stringify(snapshot());
  const holding = (bytes, change?) => {
    const source = join(tempDir(), "file");
    writeFileSync(source, bytes);
    if (change) query(source, change);
    return { source };
  };
  const plain = good.subarray(0, good.length - (good.length % 4096));
  const cases = [
    [{ force: false }, /--force/],
    [{ source: join(tempDir(), "missing") }, /no file/],
    [{ sealer: null }, /no master key/],
    [{ sealer: createSealer(randomBytes(32)) }, /not the one that the backup was made under/],
    [holding(Buffer.from(good).fill("A", good.indexOf("a payload"), good.indexOf("a payload") + 1)), /checksum/],
    [holding(good.subarray(0, good.length / 2)), /damaged or cut short/],
    [holding(Buffer.from(plain).fill(7, 8192, 12_288)), /damaged/],
    [holding("some notes\n".repeat(100)), /not a backup/],
    [holding(""), /not a Hookwright database/],
    [holding(plain, "INSERT INTO migrations VALUES (999)"), /newer release/],
  ];
  for (const [change, message] of cases) {
    await expect(restoreBackup({ ...options, ...change })).rejects.toThrow(message);
    expect(JSON.stringify(snapshot()) === before, String(message)).toBe(true);
  }
  expect(await restoreBackup({ ...options, ...holding(plain) })).toHaveProperty("kept");
});

test("a restore refuses a running server, and after a kill keeps all that the replaced database held", async () => {
  const options = await backedUp();
  const server = await spawnServer(options.storage);
  await server.publish();
  await expect(restoreBackup(options)).rejects.toThrow(/is running.*Stop it/);
  server.child.kill("SIGKILL");
  await server.exited;
  await expect(restoreBackup({ ...options, dataDir: tempDir(), source: options.file })).rejects.toThrow(/-wal/);

  const { kept } = await restoreBackup(options);
  expect(existsSync(`${options.file}-wal`)).toBe(false);
  expect(query(kept, "SELECT count(*) FROM events")).toBe(3);
  expect(await count(await startServer(options.storage), "events")).toBe(1);
});

test("a restore replaces a database that is too damaged to open", async () => {
  const options = await backedUp();
  writeFileSync(options.file, "ruined".repeat(1000));
  writeFileSync(`${options.file}.restoring`, "left by a restore that was killed");
  const { kept } = await restoreBackup(options);
  expect(readFileSync(kept, "utf8")).toBe("ruined".repeat(1000));
  expect(await count(await startServer(options.storage), "events")).toBe(1);
});

test("with PostgreSQL both commands name its own tools, and never the password", async () => {
  const env = storageEnv(newStorage("postgres"));
  const [backup, restore] = await Promise.all(["backup", "restore"].map((name) => runCli([name, "file"], { env })));
  expect(backup).toMatchObject({ code: 1, stderr: expect.stringContaining("pg_dump --format=custom") });
  expect(restore).toMatchObject({ code: 1, stderr: expect.stringContaining("pg_restore") });
  expect(backup.stderr + restore.stderr).not.toContain("postgres:postgres");
});

test("the advice for a backup from before a rotation restores it, and loses no key", async () => {
  const { dataDir, source, storage } = await backedUp();
  const keyFile = join(dataDir, "master-key");
  writeFileSync(keyFile, storage.masterKey);
  const run = (args, env = {}) => runCli(args, { env: { HOOKWRIGHT_DATA_DIR: dataDir, ...env } });
  const retired = () =>
    readdirSync(dataDir)
      .filter((name) => name.startsWith("master-key.retired-"))
      .map((name) => readFileSync(join(dataDir, name), "utf8").trim());
  await run(["master-key", "rotate"]);
  const present = readFileSync(keyFile, "utf8").trim();
  const restore = ["restore", "--force", source];
  expect((await run(restore)).stderr).toMatch(/Leave it.*HOOKWRIGHT_PREVIOUS_MASTER_KEYS.*master-key rotate/);
  const env = { HOOKWRIGHT_PREVIOUS_MASTER_KEYS: retired()[0] };
  expect(await run(restore, env)).toMatchObject({ code: 0 });
  expect(await run(["master-key", "rotate"], env)).toMatchObject({ code: 0 });
  expect(retired().sort()).toEqual([storage.masterKey, present].sort());
  const server = await startServer({ ...storage, masterKey: readFileSync(keyFile, "utf8").trim() });
  expect(await count(server, "events")).toBe(1);
});
