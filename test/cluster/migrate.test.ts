import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { Webhook } from "standardwebhooks";
import { expect, onTestFinished, test } from "vitest";
import { describeTables, readPages } from "../../src/store/copy-source.js";
import { openSqlite } from "../../src/store/sqlite/open.js";
import { startReceiver, startServer, tempDir } from "../support/harness.js";
import { runCli, spawnCli, spawnServer } from "../support/process.js";
import { newStorage, testDatabaseUrl } from "../support/storage.js";
import { type Cluster, idsAt, startCluster } from "./cluster.js";
import { startDatabaseProxy } from "./database-proxy.js";
import { END_OF_TRANSACTION, statementOn } from "./requests.js";

type Source = ReturnType<typeof newStorage>;

function migrate({ dataDir, masterKey }: Source, { schema }: Cluster, url = testDatabaseUrl()) {
  const args = ["migrate", "--to", url, "--data-dir", dataDir, "--database-schema", schema];
  return spawnCli(args, { env: { HOOKWRIGHT_MASTER_KEY: masterKey } });
}

/** A stopped installation with three events pending, and a place to copy it to. */
async function stoppedInstallation() {
  const receiver = await startReceiver();
  const old = await startServer("sqlite");
  const endpoint = await old.endpoint(receiver.url);
  await old.ok("PATCH", endpoint.path, { status: "paused" });
  await old.publishMany(3);
  await old.close();
  const cluster = await startCluster({ ...newStorage("postgres"), masterKey: old.storage.masterKey });
  return { source: old.storage, cluster };
}

function withSqlite<T>({ dataDir }: Source, work: (db: Database.Database) => T) {
  const db = new Database(join(dataDir, "hookwright.db"));
  try {
    return work(db);
  } finally {
    db.close();
  }
}

test("secrets, credentials, ids, history and pending work all survive the move", async () => {
  const receiver = await startReceiver(({ headers }) => (headers["webhook-id"] === "failed" ? 500 : 200));
  const old = await startServer("sqlite");
  const fields = { headers: { "X-Team": "billing" }, policy: { retry_schedule: [1, 600] } };
  const endpoint = await old.endpoint(receiver.url.replace("//", "//user:pw@"), fields);
  const { key } = await old.ok("POST", "/v1/api-keys", { scopes: ["events:write"] });
  const { token } = await old.ok("POST", "/v1/tenants/acme/portal-tokens");
  const data = '{"b":1,"id":9007199254740993,"p":1.10,"s":"é😀\\u0000\\ud800"}';
  for (const id of ["sent", "failed"]) await old.publish({ id });
  await old.ok("POST", "/v1/tenants/acme/events", `{"id":"exact","type":"a.b","data":${data}}`);
  await old.settle();
  await old.advance(1);
  // The highest keys belong to rows that are gone.
  await old.endpoint(`${receiver.url}erased`, {}, "erased");
  await old.publish({}, "erased");
  await old.settle();
  await old.ok("DELETE", "/v1/tenants/erased");
  const deliveries = await old.deliveries(endpoint);
  const paths = [
    ...deliveries.map(({ id }) => `/v1/tenants/acme/deliveries/${id}`),
    "/v1/tenants/acme/events/exact",
    `${endpoint.path}/deliveries`,
    endpoint.path,
  ];
  const read = (server) => Promise.all(paths.map(async (path) => JSON.stringify(await server.ok("GET", path))));
  const before = await read(old);
  await old.close();

  const cluster = await startCluster({ ...newStorage("postgres"), masterKey: old.storage.masterKey });
  const run = await migrate(old.storage, cluster).exited;
  expect(run).toMatchObject({ code: 0, stdout: expect.stringContaining("Deliveries pending: 1.") });
  expect(run.stderr).toMatch(/^events +3 of 3, verified$/m);

  const node = await startServer(cluster.storage, { clock: old.clock });
  expect(await read(node)).toEqual(before);
  expect((await node.call("GET", "/v1/tenants/acme/events/exact", undefined, { token })).text).toContain(data);

  receiver.requests.length = 0;
  receiver.answer = 200;
  await node.advance(600);
  expect(idsAt(receiver)).toEqual(["failed"]);
  const [{ headers, text }] = receiver.requests;
  expect(headers).toMatchObject({ "x-team": "billing", authorization: `Basic ${btoa("user:pw")}` });
  const signedAt = new Date(Number(headers["webhook-timestamp"]) * 1000);
  expect(headers["webhook-signature"]).toBe(new Webhook(endpoint.secret).sign("failed", signedAt, text));

  await node.endpoint(receiver.url, {}, "next");
  await node.publish({}, "next");
  const highest =
    "SELECT (SELECT max(key) FROM endpoints)::integer AS endpoint, max(seq)::integer AS event FROM events";
  expect(await cluster.rows(highest)).toEqual([{ endpoint: 3, event: 5 }]);
  const again = await node.call(
    "POST",
    "/v1/tenants/acme/events",
    { id: "sent", type: "order.paid", data: { n: 1 } },
    { token: key },
  );
  expect(again.body).toMatchObject({ duplicate: true });
});

test("what a killed server had in flight is due at once, and the output names its generated credentials", async () => {
  const receiver = await startReceiver("hang");
  const source = { dataDir: tempDir(), masterKey: "" };
  const old = await spawnServer(source);
  await old.endpoint(receiver.url);
  await old.publish({ id: "in-flight" });
  await receiver.received(1);
  const keyFile = join(source.dataDir, "master-key");
  const masterKey = readFileSync(keyFile, "utf8").trim();
  const cluster = await startCluster({ ...newStorage("postgres"), masterKey });

  const refused = await migrate(source, cluster).exited;
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("Stop it first") });
  old.child.kill("SIGKILL");
  await old.exited;
  const { stdout, stderr } = await migrate(source, cluster).exited;
  expect(stdout.replace(/ +/g, " ")).toContain(
    `HOOKWRIGHT_MASTER_KEY the contents of ${keyFile}\n HOOKWRIGHT_ADMIN_TOKEN`,
  );
  expect(stdout + stderr).not.toContain(masterKey);
  expect(await cluster.count("nodes")).toBe(0);

  receiver.answer = 200;
  await cluster.node();
  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["in-flight", "in-flight"]);
});

test("no server starts on an interrupted copy, which can be run again, but only until it is whole", async () => {
  const { source, cluster } = await stoppedInstallation();
  const proxy = await startDatabaseProxy(testDatabaseUrl());
  onTestFinished(proxy.close);
  const inserting = proxy.hold(statementOn("insert", "pending"));
  const run = migrate(source, cluster, proxy.url);
  const insert = await inserting;
  const committing = proxy.hold(END_OF_TRANSACTION);
  await insert.deliver();
  await committing;
  await expect(startServer(cluster.storage)).rejects.toThrow("has not finished");
  proxy.cut();
  expect(await run.exited).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining("can be run again") });
  await expect(startServer(cluster.storage)).rejects.toThrow("has not finished");
  expect(await cluster.count("events")).toBe(0);

  expect((await migrate(source, cluster).exited).code).toBe(0);
  expect(await migrate(source, cluster).exited).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("already has data"),
  });
  await cluster.node();
  expect([await cluster.count("events"), await cluster.count("pending")]).toEqual([3, 3]);
});

test("a table that this code has never heard of is copied and counted, if both stores have it", async () => {
  const { source, cluster } = await stoppedInstallation();
  withSqlite(source, (db) =>
    db.exec("CREATE TABLE later (note text); INSERT INTO later VALUES ('a'), ('a'), ('b'); CREATE TABLE _replica (n)"),
  );
  await cluster.rows(`
    CREATE SCHEMA ${cluster.schema};
    CREATE TABLE later (note text);
    CREATE RULE lose AS ON INSERT TO later WHERE NEW.note = 'b' DO INSTEAD NOTHING`);
  expect((await migrate(source, cluster).exited).stderr).toContain("later has 3 rows, and 2 arrived");
  expect(await cluster.count("events")).toBe(0);

  await cluster.rows("DROP RULE lose ON later");
  expect((await migrate(source, cluster).exited).stdout).toContain("not Hookwright's: _replica.");
  expect(await cluster.count("later")).toBe(3);
});

test("pages hold every row once, and few where rows are large", async () => {
  const source = newStorage("sqlite");
  await (await openSqlite(source.dataDir)).close();
  withSqlite(source, (db) =>
    db.exec(`
      CREATE TABLE mixed (a integer, b integer, data blob, PRIMARY KEY (b, a)) WITHOUT ROWID;
      WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 7999)
      INSERT INTO mixed SELECT i % 100, i / 100, zeroblob(iif(i BETWEEN 10 AND 13, 1000000 * (i - 8), 1)) FROM n`),
  );
  const store = await openSqlite(source.dataDir);
  onTestFinished(store.close);
  const [table] = (await describeTables(store.db)).filter(({ name }) => name === "mixed");
  const pages = [];
  for await (const page of readPages(store.db, table)) pages.push(page.map(({ a, b }) => b * 100 + a));
  expect(pages.flat()).toEqual(Array.from({ length: 8000 }, (_, n) => n));
  expect(pages.slice(1, 4)).toEqual([[11], [12], [13]]);
});

test("a wrong URL, directory or master key is refused by name, with no password quoted and nothing made", async () => {
  const { source, cluster } = await stoppedInstallation();
  const nowhere = join(tempDir(), "mistyped");
  const runs = await Promise.all([
    runCli(["migrate", "--to", "mysql://root:hunter2@127.0.0.1/app"]),
    migrate({ ...source, dataDir: nowhere }, cluster).exited,
    migrate({ ...source, masterKey: newStorage("sqlite").masterKey }, cluster).exited,
  ]);
  expect(runs.map(({ code, stderr }) => [code, stderr])).toEqual(
    ["--to takes a URL that starts with postgres://", "There is no database in", "The master key is not the one"].map(
      (message) => [1, expect.stringContaining(message)],
    ),
  );
  expect(runs[0].stderr).not.toContain("hunter2");
  expect([existsSync(nowhere), await cluster.count(`pg_namespace WHERE nspname = '${cluster.schema}'`)]).toEqual([
    false,
    0,
  ]);
});
