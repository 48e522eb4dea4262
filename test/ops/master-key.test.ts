import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { openStore } from "../../src/app.js";
import { resolveSettings } from "../../src/config/load.js";
import { rotateMasterKey } from "../../src/upkeep/rekey/rotate.js";
import { eachStore, startReceiver, startServer, tempDir } from "../support/harness.js";
import { runCli, storageEnv } from "../support/process.js";
import { newStorage } from "../support/storage.js";
import { dumpTables } from "./support.js";

const newKey = () => randomBytes(32).toString("base64");
const WRONG_KEY = /master key is not the one/;

/** A server with a secret in each sealed column. */
async function withSecrets(storage) {
  const [server, receiver] = await Promise.all([startServer(storage), startReceiver()]);
  const endpoint = await server.endpoint(receiver.url, { headers: { "x-key": "sealed too" } });
  await server.ok("POST", "/v1/signing-keys");
  const { token } = await server.ok("POST", "/v1/tenants/acme/portal-tokens", { role: "owner" });
  async function expectWorking(later) {
    const sent = receiver.requests.length;
    await later.publish();
    const request = (await receiver.received(sent + 1))[sent];
    expect(new Webhook(endpoint.secret).verify(request.text, request.headers)).toHaveProperty("id");
    expect(request.headers["x-key"]).toBe("sealed too");
    expect((await later.call("GET", endpoint.path, undefined, { token })).status).toBe(200);
    await later.settle();
  }
  return { server, endpoint, expectWorking, oldPrefix: server.app.context.sealer.prefix };
}

/** `before` runs ahead of each transaction, with its number. */
async function rotate(overrides, before = async (_number) => {}) {
  const settings = resolveSettings(overrides);
  const store = await openStore(settings);
  let number = 0;
  const transaction = (work) => before(number++).then(() => store.transaction(work));
  return rotateMasterKey({ ...store, transaction }, settings, Date.now()).finally(() => store.close());
}

const crashAt = (step) => async (number) => {
  if (number === step) throw new Error("crash");
};

test("one command changes a generated key, and the old one then opens nothing", async () => {
  const storage = { dataDir: tempDir() };
  const { server, expectWorking, oldPrefix } = await withSecrets(storage);
  const oldKey = readFileSync(join(storage.dataDir, "master-key"), "utf8");
  const command = () => runCli(["master-key", "rotate", "--data-dir", storage.dataDir]);
  expect(await command()).toMatchObject({ code: 1, stderr: expect.stringMatching(/Stop it/) });
  await server.close();
  const { code, stdout } = await command();
  expect([code, stdout]).toEqual([0, expect.stringContaining("Resealed 4 secrets")]);

  const [current, retired, ...others] = readdirSync(storage.dataDir).filter((name) => name.startsWith("master-key"));
  expect([readFileSync(join(storage.dataDir, retired), "utf8"), others]).toEqual([oldKey, []]);
  expect(stdout).not.toContain(readFileSync(join(storage.dataDir, current), "utf8").trim());
  await expect(startServer({ ...storage, masterKey: oldKey })).rejects.toThrow(WRONG_KEY);
  const later = await startServer(storage);
  await expectWorking(later);
  expect(await dumpTables(later)).not.toContain(oldPrefix);
  expect((await later.ok("GET", "/v1/audit-log")).data[0]).toMatchObject({ action: "master_key.rotated" });
});

test("a server starts and sends after a crash at any step of that, and the command then finishes", async () => {
  const storage = { dataDir: tempDir() };
  const { server, expectWorking, oldPrefix } = await withSecrets(storage);
  await server.close();
  // A rotation has four transactions, and a rerun skips those that are done. So these crash before each of the four.
  for (const step of [0, 1, 1, 1]) {
    await expect(rotate(storage, crashAt(step))).rejects.toThrow("crash");
    const between = await startServer(storage);
    await expectWorking(between);
    await between.close();
  }
  await rotate(storage);
  expect(readdirSync(storage.dataDir).filter((name) => name.startsWith("master-key"))).toHaveLength(2);
  expect(await dumpTables(await startServer(storage))).not.toContain(oldPrefix);
});

eachStore((kind) => {
  test("half-way through, a start needs both keys, and at the end only the new one", async () => {
    const old = newStorage(kind);
    const { server, expectWorking, oldPrefix } = await withSecrets(old);
    await server.close();
    const fresh = { ...old, masterKey: newKey() };
    const both = { ...fresh, previousMasterKeys: [old.masterKey] };
    await expect(rotate(old)).rejects.toThrow(/no new key/);
    await expect(rotate({ ...fresh, previousMasterKeys: [newKey()] })).rejects.toThrow(/nothing was changed/);
    await expect(rotate(both, crashAt(1))).rejects.toThrow("crash");
    for (const alone of [old, fresh]) await expect(startServer(alone)).rejects.toThrow(WRONG_KEY);

    await rotate(both);
    await expect(startServer(old)).rejects.toThrow(WRONG_KEY);
    const later = await startServer(fresh);
    await expectWorking(later);
    expect(await dumpTables(later)).not.toContain(oldPrefix);
  });

  test("a database that no server has used is refused, so that no key is thrown away by mistake", async () => {
    await expect(rotate({ ...newStorage(kind), previousMasterKeys: [newKey()] })).rejects.toThrow(/No server has ever/);
  });
});

test("PostgreSQL nodes keep sending through a rotation, and an endpoint that changes meanwhile keeps the change", async () => {
  const old = newStorage("postgres");
  const { server, endpoint, expectWorking } = await withSecrets(old);
  await server.close();
  const both = { ...old, masterKey: newKey(), previousMasterKeys: [old.masterKey] };
  const node = await startServer(both);
  await rotate(both, async (number) => {
    if (number === 0) {
      const rotation = await node.ok("POST", `${endpoint.path}/rotate-secret`, { grace_seconds: 0 });
      endpoint.secret = rotation.secret;
    }
    await expectWorking(node);
  });
  const env = { ...storageEnv(both), HOOKWRIGHT_PREVIOUS_MASTER_KEYS: old.masterKey };
  expect((await runCli(["master-key", "status"], { env })).stdout).toMatch(/current +4\n\w{8} +previous +0\n$/);
  await node.close();
  await expectWorking(await startServer({ ...both, previousMasterKeys: [] }));
});

test("a secret that no key opens stops the rotation, which names it", async () => {
  const old = newStorage("sqlite");
  const { server, endpoint, oldPrefix } = await withSecrets(old);
  await server.settle();
  await server.db
    .updateTable("endpoints")
    .set({ secrets: `${oldPrefix}damaged` })
    .execute();
  await server.close();
  const both = { ...old, masterKey: newKey(), previousMasterKeys: [old.masterKey] };
  await expect(rotate(both)).rejects.toThrow(new RegExp(`${endpoint.id}.*keep every key`));
});
