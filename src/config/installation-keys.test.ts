import { fork } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { loadInstallationKeys, readLocalAdminToken } from "./installation-keys.js";
import { resolveSettings } from "./load.js";
import { createPrivateFile } from "./private-file.js";

let root = "";
let dataDir = "";
beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), "hookwright-credentials-"));
  dataDir = join(root, "a/data");
});
afterEach(() => rmSync(root, { recursive: true }));

const load = (overrides) => loadInstallationKeys(resolveSettings({ dataDir, ...overrides }));

test("the first start generates private files, and later ones read them", () => {
  const first = load();
  expect(first.generated).toEqual({ adminToken: true, masterKey: true });
  expect(load()).toEqual({ ...first, generated: { adminToken: false, masterKey: false } });
  expect(readLocalAdminToken(dataDir)).toBe(first.adminToken);
  expect(readdirSync(dataDir)).toEqual(["admin-token", "master-key"]);
  const modes = ["", "admin-token", "master-key"].map((name) => statSync(join(dataDir, name)).mode & 0o777);
  expect(modes).toEqual([0o700, 0o600, 0o600]);
});

test("credentials that are set touch no file", () => {
  const given = { adminToken: "given", masterKey: Buffer.alloc(32, 1) };
  expect(load(given)).toMatchObject(given);
  expect(readLocalAdminToken(dataDir)).toBeNull();
  expect(existsSync(dataDir)).toBe(false);
});

test("PostgreSQL needs the master key set, and the refusal shows how to make one", () => {
  expect(() => load({ databaseUrl: "postgres://db/app" })).toThrow(/HOOKWRIGHT_MASTER_KEY.*openssl rand -base64 32/);
});

test("a file that an editor saved again still reads", () => {
  const { masterKey } = load();
  writeFileSync(join(dataDir, "master-key"), `\ufeff${masterKey.toString("base64")} \r\n`, "utf16le");
  expect(load().masterKey).toEqual(masterKey);
});

test.each(["", "cut short"])("a damaged key file (%j) stops the start and is left alone", (text) => {
  load();
  writeFileSync(join(dataDir, "master-key"), text);
  expect(load).toThrow("master-key is damaged");
  expect(readFileSync(join(dataDir, "master-key"), "utf8")).toBe(text);
});

test("a data directory that cannot be made is refused by name", () => {
  writeFileSync(join(root, "a"), "");
  expect(load).toThrow("Set HOOKWRIGHT_DATA_DIR");
});

test("the loser of a race leaves the winner's file", () => {
  const path = join(dataDir, "file");
  expect([createPrivateFile(path, "first"), createPrivateFile(path, "second")]).toEqual([true, false]);
  expect(readFileSync(path, "utf8")).toBe("first");
});

test("processes that start together agree on one token and one key", async () => {
  const script = join(root, "start.mjs");
  writeFileSync(
    script,
    `import { loadInstallationKeys } from "${new URL("installation-keys.ts", import.meta.url)}";
     process.on("message", (settings) => process.send(loadInstallationKeys(settings))).send("ready");`,
  );
  const children = [0, 1].map(() => fork(script, { execArgv: ["--import", "tsx"] }));
  const answers = () => Promise.all(children.map(async (child) => (await once(child, "message"))[0]));
  try {
    await answers();
    for (let round = 0; round < 10; round++) {
      for (const child of children) child.send(resolveSettings({ dataDir: join(root, `${round}`) }));
      const [a, b] = await answers();
      expect([a.adminToken, a.masterKey]).toEqual([b.adminToken, b.masterKey]);
      expect(a.generated).toEqual({ adminToken: !b.generated.adminToken, masterKey: !b.generated.masterKey });
    }
  } finally {
    for (const child of children) child.kill();
  }
});

test("PostgreSQL without a master key points to a migrated installation's key before it offers a new one", () => {
  const refused = () => load({ databaseUrl: "postgres://db/app" });
  expect(refused).toThrow(/hookwright migrate.*the key that it had before.*For a new installation, make one/);
  expect(refused).toThrow(join(dataDir, "master-key"));
});
