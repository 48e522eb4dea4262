import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { eachSource } from "../../src/capture/each-source.js";
import { install } from "../../src/capture/install.js";
import { resolveSettings } from "../../src/config/load.js";
import { createClient } from "../../src/sdk/client/index.js";
import {
  eachKind,
  insertEvent,
  installedSource,
  newRole,
  newSource,
  storedData,
  type TestSource,
} from "../capture/sources.js";
import { SMALL_POOL } from "../cluster/cluster.js";
import { dumpTables } from "../ops/support.js";
import { ADMIN_TOKEN, type Server, startServer, tempDir, until } from "../support/harness.js";
import { freePort } from "../support/postgres.js";
import { shareServer } from "../support/shared-server.js";
import { testDatabaseUrl } from "../support/storage.js";

const S = "/v1/sources/shop";
const FOLLOW = { follow_schema: true, tables: { "*": { exclude_columns: ["card"] } } };
const shared = shareServer();

/** The shared server, with the tenant `acme`. The sources that a test stores are deleted after it. */
async function serverForSources() {
  const server = await shared("sqlite");
  await server.ok("PUT", "/v1/tenants/acme");
  onTestFinished(async () => {
    for (const { name } of await storedNames(server)) await server.ok("DELETE", `/v1/sources/${name}?force=true`);
  });
  return server;
}

const storedNames = (server: Server) => server.db.selectFrom("sources").select("name").execute();
const settingsOf = (source: TestSource, fields = {}) => ({ ...source.sources.shop, ...fields });
const events = async (server: Server) => (await server.ok("GET", "/v1/tenants/acme/events")).data;
const audited = async (server: Server, count: number) => (await server.ok("GET", `/v1/audit-log?limit=${count}`)).data;

/** Keeps rows in the outbox: the relay publishes them, and cannot delete them. */
const KEEP_ROWS = "CREATE TRIGGER keep BEFORE DELETE ON hookwright_outbox BEGIN SELECT RAISE(IGNORE); END;";

eachKind((kind) => {
  test("a source that follows its schema is captured once it is put, and left without triggers once deleted", async () => {
    const source = await newSource(kind, undefined, FOLLOW);
    const server = await serverForSources();
    const { sources } = createClient({ url: server.url, token: ADMIN_TOKEN });
    const status = await sources.put("shop", settingsOf(source));
    expect(status).toMatchObject({ kind, stored: true, state: "ok", tables: ["orders"], drift: [] });
    await source.exec("INSERT INTO orders (id, card) VALUES (1, '4242')");
    await until(async () => (await events(server)).length === 1);

    const replaced = await server.call("PUT", S, settingsOf(source, { tables: { "*": { exclude_columns: "note" } } }));
    expect([replaced.status, replaced.body.warnings]).toEqual([200, []]);
    await source.exec("INSERT INTO orders (id, card) VALUES (2, '4343')");
    await sources.delete("shop");
    expect((await storedData(server)).slice(-2).map((data) => JSON.parse(data).card)).toEqual([undefined, "4343"]);

    await source.exec("INSERT INTO orders (id) VALUES (3)");
    expect(await source.count()).toBe(0);
    expect([(await server.call("GET", S)).status, (await server.call("DELETE", S)).status]).toEqual([404, 404]);
    expect(await audited(server, 3)).toMatchObject(
      ["deleted", "replaced", "created"].map((what) => ({ action: `source.${what}`, actor: "admin", target: "shop" })),
    );
  });

  test("a second name for an outbox is refused, however its URL is spelt and even at the same moment", async () => {
    const source = await installedSource(kind);
    const server = await serverForSources();
    const link = join(source.cwd, "link.db");
    symlinkSync(source.file, link);
    const bySearchPath = { url: `${testDatabaseUrl()}?options=-csearch_path%3D${source.schema}`, schema: null };
    const again = settingsOf(source, kind === "sqlite" ? { url: `sqlite:${link}` } : bySearchPath);
    const answers = await Promise.all([server.call("PUT", S, settingsOf(source)), server.call("PUT", `${S}2`, again)]);
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 409]);
    expect((await server.call("PUT", `${S}3`, again)).body.detail).toContain("has the same outbox");
    expect(await storedNames(server)).toHaveLength(1);
  });
});

test("the answer warns of a tenant that does not exist, and a bad name is refused", async () => {
  const [source, server] = [await newSource("sqlite"), await serverForSources()];
  const { warnings } = await server.ok("PUT", S, settingsOf(source, { tenant: "acne" }));
  expect(warnings).toEqual([expect.stringContaining("There is no tenant acne")]);
  expect((await server.call("PUT", "/v1/sources/a%20b", settingsOf(source))).body.detail).toMatch(/^name: must be /);
});

test("a bad or unreachable source is refused with its cause, without its password, and stores nothing", async () => {
  const [sqlite, postgres] = [await newSource("sqlite"), await installedSource("postgres")];
  const role = await newRole(postgres);
  const server = await serverForSources();
  const url = `sqlite:${sqlite.file}`;
  vi.stubEnv("SHOP_FILE", sqlite.file);
  vi.stubEnv("PGPASSWORD", "secret");
  onTestFinished(() => void vi.unstubAllEnvs());
  const variable = ["$", "{SHOP_FILE}"].join("");
  const cases = [
    [{}, "url: is required"],
    [{ url: "mysql://app:hunter2@127.0.0.1/shop" }, "url: is not valid"],
    [{ url: `postgres://app:hunter2@127.0.0.1:${await freePort()}/shop` }, "ECONNREFUSED"],
    [{ url: role.url.replace("secret", "hunter2") }, "password authentication failed"],
    [{ url: role.url.replace(":secret", "") }, "none is given"],
    [{ url: role.url, schema: postgres.schema }, "lacks the permission"],
    [{ url: role.url, schema: "not_mine", follow_schema: true }, "permission denied"],
    [{ url: `sqlite:${sqlite.cwd}/${variable}` }, `there is no file ${sqlite.cwd}/${variable}`],
    [{ url: `sqlite:${sqlite.cwd}/hookwright.yaml` }, "not a database"],
    [{ url: `sqlite:${server.storage.dataDir}/hookwright.db` }, "Hookwright's own tables"],
    [{ url, tennant: "acme" }, "tennant"],
    [{ url, poll_seconds: 0 }, "poll_seconds: is not valid"],
    [{ url, tables: { orders: {} } }, "tables.orders: belongs to no tenant"],
    [{ url, tenant: "acme", tables: { orders: true } }, "tables.orders: is not valid. Give {}"],
    [{ url, tenant: "acme", tables: { order: {} } }, "tables.order: "],
    [{ url, tenant: "acme", follow_schema: true, tables: { orders: { tenant_column: "nope" } } }, "nope"],
  ];
  for (const [body, cause] of cases) {
    const answer = await server.call("PUT", S, body);
    expect([answer.status, answer.body.detail], answer.text).toEqual([422, expect.stringContaining(cause)]);
    expect(answer.text).not.toContain("hunter2");
  }
  expect((await server.call("PUT", "/v1/sources/a%20b", { url })).body.detail).toMatch(/^name: /);
  expect(await storedNames(server)).toEqual([]);
  expect(await sqlite.rows("SELECT name FROM sqlite_schema")).toEqual([{ name: "orders" }]);
  expect(server.logs.join()).not.toContain("hunter2");
});

test("rows that cannot be relayed stop a delete or a move, and with force they stay where they are", async () => {
  const [first, second] = [await installedSource("sqlite"), await installedSource("sqlite")];
  const server = await serverForSources();
  await server.ok("PUT", S, settingsOf(first));
  await first.exec(KEEP_ROWS + insertEvent("1"));
  const refusals = await Promise.all([server.call("DELETE", S), server.call("PUT", S, settingsOf(second))]);
  for (const { status, body } of refusals) expect([status, body.code]).toEqual([409, "outbox_not_empty"]);

  const moved = await server.ok("PUT", `${S}?force=true`, settingsOf(second));
  expect(moved.warnings).toEqual([expect.stringContaining("may be left in its earlier database")]);
  const left = { waiting: 1, set_aside: 0, captured_tables: 1 };
  expect(await audited(server, 1)).toMatchObject([{ action: "source.left_behind", detail: left }]);
  expect(await first.count()).toBe(1);
});

test("a source that is out of reach is deleted only with force, and a new password loses nothing", async () => {
  const source = await installedSource("postgres");
  const role = await newRole(source);
  const server = await serverForSources();
  await source.exec(`GRANT ALL ON hookwright_outbox, hookwright_set_aside TO ${role.name}`);
  await server.ok("PUT", S, settingsOf(source, { url: role.url }));
  await source.exec(`ALTER ROLE ${role.name} PASSWORD 'hunter2'`);
  // A connection that was logging in with the old password is not listed yet, so one round may miss it.
  await until(async () => {
    await source.exec(`SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = '${role.name}'`);
    return (await server.ok("GET", S)).state === "unreachable";
  });
  await source.exec(insertEvent("1"));
  expect((await server.call("DELETE", S)).body).toMatchObject({
    status: 409,
    detail: expect.stringContaining("force"),
  });

  const replaced = await server.call("PUT", S, settingsOf(source, { url: role.url.replace("secret", "hunter2") }));
  expect([replaced.status, replaced.body.state]).toEqual([200, "ok"]);
  await until(async () => (await events(server)).length === 1);
  expect([replaced.text, await dumpTables(server), ...server.logs].join()).not.toContain("hunter2");
});

test("every node picks a source up, also after a restart, and the config file's sources cannot be changed", async () => {
  const [source, inFile] = [await newSource("postgres"), await installedSource("sqlite")];
  const settings = { ...SMALL_POOL, role: "api" };
  const first = await startServer("postgres", { settings: { ...settings, sources: { file: inFile.sources.shop } } });
  const second = await startServer(first.storage, { settings });
  await first.ok("PUT", "/v1/tenants/acme");
  for (const [method, body] of [["PUT", settingsOf(source)], ["DELETE"]]) {
    expect((await first.call(method, "/v1/sources/file", body)).body.detail).toContain("in the config file");
  }
  expect((await first.call("PUT", S, settingsOf(inFile))).body.detail).toContain("The source file has the same outbox");
  const schema = first.storage.databaseSchema;
  for (const own of [{ schema }, { schema: source.schema, tables: { [`${schema}.events`]: {} } }]) {
    expect((await first.call("PUT", S, settingsOf(source, own))).status).toBe(422);
  }

  // Without follow_schema, the command installs. It finds the source in the store.
  expect(await first.ok("PUT", S, settingsOf(source))).toMatchObject({ state: "not_installed" });
  await first.close();
  const options = { waitSeconds: 20, report() {} };
  await eachSource(resolveSettings(first.storage), ["shop"], (config, db) => install(config, db, options));
  await source.exec("INSERT INTO orders (id) VALUES (1)");
  await source.drained();
  await second.close();

  const restarted = await startServer({ ...first.storage, dataDir: tempDir() }, { settings });
  await source.exec("INSERT INTO orders (id) VALUES (2)");
  await source.drained();
  expect(await storedData(restarted)).toHaveLength(2);
});
