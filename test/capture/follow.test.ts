import { expect, onTestFinished, test } from "vitest";
import { readSources } from "../../src/capture/config.js";
import { ensureCaptured } from "../../src/capture/follow/ensure-captured.js";
import { createFollower } from "../../src/capture/follow/follower.js";
import { openSource } from "../../src/capture/open.js";
import { resolveSettings } from "../../src/config/load.js";
import { createLogger } from "../../src/runtime/log.js";
import { until } from "../support/harness.js";
import { eachKind, newRole, newSource, ORDERS, relaying, type TestSource } from "./sources.js";

const ALL = { follow_schema: true, tables: { "*": { exclude_columns: ["card"], ignore_columns: ["updated_at"] } } };

/** One node's follower of the source. Its checks run only when the test asks. */
async function follow(source: TestSource) {
  const settings = resolveSettings({ sources: source.sources, logFormat: "json" });
  const [config] = readSources(settings);
  const db = await openSource(config, settings);
  const logs: string[] = [];
  const follower = createFollower(
    { log: createLogger(settings, { write: (line) => void logs.push(line) }) },
    config,
    db,
  );
  onTestFinished(() => follower.stop().then(db.close));
  const subscribe = (table: string, tenant = "acme", environment = "default") =>
    ensureCaptured([{ config, follower }], { tenant, environment, tables: [table], mustExist: true });
  return { ...follower, db, logs, subscribe };
}

/** Takes the events out of the outbox, each as its type and its data. */
async function takeEvents(source: TestSource) {
  const rows = await source.captured();
  await source.exec("DELETE FROM hookwright_outbox");
  return rows.map(({ type, data }) => `${type} ${data}`);
}

eachKind((kind) => {
  test("two nodes follow tables and columns as they come, are renamed and go, and every write succeeds", async () => {
    const source = await newSource(kind, "CREATE TABLE notes (body text); CREATE VIEW all_notes AS SELECT 1 AS n", ALL);
    const nodes = [await follow(source), await follow(source)];
    async function migrate(sql: string) {
      await source.exec(sql);
      await Promise.all(nodes.map((node) => until(async () => !(await node.check()))));
    }
    await migrate(`CREATE TABLE "_größe" (id integer, card text)`);
    await source.exec(`INSERT INTO notes VALUES ('a'); INSERT INTO "_größe" VALUES (1, 'secret')`);
    expect(await takeEvents(source)).toEqual(['notes.insert {"body":"a"}', '_größe.insert {"id":1}']);

    await migrate("ALTER TABLE notes ADD card text; ALTER TABLE notes ADD stars integer");
    await source.exec("UPDATE notes SET card = 'secret'; UPDATE notes SET stars = 5");
    expect(await source.captured()).toMatchObject([{ data: '{"body":"a","stars":5}', changed: ["stars"] }]);
    await takeEvents(source);

    await migrate(`ALTER TABLE notes DROP body; ALTER TABLE notes RENAME stars TO score; UPDATE notes SET score = 4;
      ALTER TABLE notes RENAME TO reviews; CREATE TABLE notes (id integer); DROP TABLE "_größe";
      DELETE FROM hookwright_outbox`);
    await source.exec("DELETE FROM reviews; INSERT INTO notes VALUES (1)");
    expect(await takeEvents(source)).toEqual(['reviews.delete {"score":4}', 'notes.insert {"id":1}']);
    expect(await source.status()).toMatchObject({ state: "ok", drift: [] });
    expect(nodes.flatMap(({ logs }) => logs).filter((line) => !line.includes('"level":"info"'))).toEqual([]);
  });

  test("a tenant column that is added later names the tenant of the very next event", async () => {
    const tables = { "*": { tenant_column: "org" } };
    const source = await newSource(kind, "CREATE TABLE notes (id integer)", { follow_schema: true, tables });
    const node = await follow(source);
    await node.subscribe("notes");
    await source.exec(`INSERT INTO notes VALUES (1); ALTER TABLE notes ADD org text;
      INSERT INTO notes VALUES (2, 'other'); UPDATE notes SET id = 3 WHERE id = 2; DELETE FROM notes WHERE id = 1`);
    await node.subscribe("notes");
    await source.exec("DELETE FROM notes");
    expect((await source.captured()).map(({ tenant }) => tenant)).toEqual(["acme", "other", "other", null, "other"]);
  });

  test("a subscription waits for its table alone, and is refused for what is no table of its tenant", async () => {
    const ddl = `${ORDERS}; CREATE TABLE sessions (id integer); CREATE TABLE "odd name" (id integer);
      CREATE TABLE staff (id integer); CREATE TABLE plans (org text); CREATE VIEW open_orders AS SELECT 1 AS n`;
    const tables = { "*": {}, sessions: false, plans: { tenant_column: "org" } };
    const source = await newSource(kind, ddl, { follow_schema: true, tables });
    const node = await follow(source);
    await node.subscribe("orders");
    await node.subscribe("plans", "other");
    for (const table of ["nothing", "sessions", "open_orders", "hookwright_outbox", "ORDERS"]) {
      await expect(node.subscribe(table), table).rejects.toMatchObject({ status: 422 });
    }
    await expect(node.subscribe("staff", "other")).rejects.toThrow('there is no table "staff"');
    await node.subscribe("staff", "acme", "staging");
    await source.exec(
      `INSERT INTO orders (id) VALUES (1); INSERT INTO plans VALUES ('other'); INSERT INTO staff VALUES (1)`,
    );
    expect(await source.captured()).toMatchObject([
      { tenant: "acme", type: "orders.insert" },
      { tenant: "other", type: "plans.insert" },
    ]);
  });

  test('an install with "*" captures the columns that exist, and names the tables that it skips', async () => {
    const ddl = `${ORDERS}; CREATE TABLE notes (org text); CREATE TABLE "odd name" (id integer);
      CREATE TABLE lanes (id integer); CREATE TABLE installation_secrets (id integer); CREATE TABLE earlier_attempts (id integer)`;
    const source = await newSource(kind, ddl, { tables: { "*": { exclude_columns: "card", tenant_column: "org" } } });
    const lines: string[] = [];
    await source.install((line) => lines.push(line));
    expect(lines.filter((line) => /^(done: capture|skipped)/.test(line))).toEqual([
      "done: capture notes",
      "done: capture orders",
      expect.stringMatching(/^skipped odd name: .*event_prefix/),
    ]);
    await source.exec(`ALTER TABLE notes ADD card text; ALTER TABLE notes ADD body text;
      INSERT INTO notes VALUES ('other', 'secret', 'a'); INSERT INTO orders (id, card) VALUES (1, 'secret')`);
    expect(await source.captured()).toMatchObject([
      { tenant: "other", data: '{"org":"other"}' },
      { tenant: "acme", data: '{"id":1,"status":null,"note":null,"updated_at":null}' },
    ]);
    expect((await source.status()).drift.map(({ code }) => code)).toEqual(["columns_changed", "table_skipped"]);

    await source.exec("ALTER TABLE notes RENAME org TO owner");
    await expect(source.install()).rejects.toThrow('tenant_column names "org"');
  });

  test("a named table keeps its exclusions when it is renamed, and a misspelt one keeps it from being captured", async () => {
    const tables = { "*": {}, orders: { exclude_columns: "card" }, users: { exclude_columns: "pasword" } };
    const source = await newSource(kind, `${ORDERS}; CREATE TABLE users (password text)`, { ...ALL, tables });
    const node = await follow(source);
    await node.check();
    await source.exec("ALTER TABLE orders RENAME TO sales");
    await node.check();
    await source.exec("INSERT INTO sales (id, card) VALUES (1, 'secret'); INSERT INTO users VALUES ('secret')");
    expect(await takeEvents(source)).toEqual(['orders.insert {"id":1,"status":null,"note":null,"updated_at":null}']);
    await expect(node.subscribe("users")).rejects.toMatchObject({ status: 503, code: "table_not_captured" });
    expect(node.logs.at(-1)).toContain("pasword");
  });
});

test("on SQLite, the tables of a virtual table are left alone, and a rebuilt table is captured again", async () => {
  const ddl =
    "CREATE VIRTUAL TABLE docs USING fts5(body); CREATE TABLE docs_tags (id integer PRIMARY KEY AUTOINCREMENT)";
  const source = await newSource("sqlite", ddl, ALL);
  const node = await follow(source);
  await node.check();
  await source.exec(`BEGIN; CREATE TABLE next (id integer, tag text); DROP TABLE docs_tags;
    ALTER TABLE next RENAME TO docs_tags; COMMIT`);
  await node.check();
  await source.exec("INSERT INTO docs VALUES ('a'); INSERT INTO docs_tags VALUES (1, 'b')");
  expect(await takeEvents(source)).toEqual(['docs_tags.insert {"id":1,"tag":"b"}']);
});

test("on SQLite, a row's id is not taken for a missing tenant column that is named oid", async () => {
  const tables = { "*": { tenant_column: "oid" } };
  const source = await newSource("sqlite", "CREATE TABLE notes (body text)", { follow_schema: true, tables });
  await (await follow(source)).check();
  await source.exec("INSERT INTO notes VALUES ('a')");
  expect(await source.captured()).toMatchObject([{ tenant: "acme" }]);
});

test("on PostgreSQL, the very next event has a new column, in a partition and beside a value that has no JSON", async () => {
  const ddl = `CREATE TABLE logs (id integer, doc json) PARTITION BY LIST (id);
    CREATE TABLE logs_1 PARTITION OF logs FOR VALUES IN (1); CREATE TABLE bare ();
    CREATE TABLE animals (id integer); CREATE TABLE cats (lives integer) INHERITS (animals)`;
  const source = await newSource("postgres", ddl, ALL);
  await (await follow(source)).check();
  await source.exec(String.raw`BEGIN; INSERT INTO logs VALUES (1, '{"a": 1.10}');
    ALTER TABLE logs ADD card text DEFAULT 'secret', ADD total numeric DEFAULT 9007199254740993, ADD updated_at integer;
    UPDATE logs SET updated_at = 1; UPDATE logs SET doc = '"\u0000"';
    ALTER TABLE logs DROP updated_at; CREATE TABLE logs_2 PARTITION OF logs FOR VALUES IN (2); UPDATE logs SET id = 2;
    INSERT INTO bare DEFAULT VALUES; INSERT INTO cats VALUES (1, 9); COMMIT`);
  expect((await source.captured())[1].changed).toEqual(["doc"]);
  expect(await takeEvents(source)).toEqual([
    'logs.insert {"id":1,"doc":{"a": 1.10}}',
    String.raw`logs.update {"id":1,"doc":"\u0000","total":9007199254740993,"updated_at":1}`,
    String.raw`logs.delete {"id":1,"doc":"\u0000","total":9007199254740993}`,
    String.raw`logs.insert {"id":2,"doc":"\u0000","total":9007199254740993}`,
    "bare.insert {}",
    'animals.insert {"id":1,"lives":9}',
  ]);
});

test("a plain role captures its own tables, past one that is locked and one that is another role's", async () => {
  const source = await newSource("postgres", "CREATE TABLE foreign_owned (id integer)");
  const role = await newRole(source);
  await source.exec(`GRANT CREATE ON SCHEMA ${source.schema} TO ${role.name}; SET ROLE ${role.name};
    CREATE TABLE busy (id integer); CREATE TABLE calm (id integer)`);
  source.configure({ ...ALL, url: role.url });
  const [writer, node] = [await source.session(), await follow(source)];
  await writer.exec("BEGIN; INSERT INTO busy VALUES (1)");
  await node.check();
  expect((await source.status()).drift).toMatchObject([
    { table: "busy", code: "trigger_missing" },
    { table: "foreign_owned", code: "table_skipped", message: expect.stringContaining("GRANT TRIGGER") },
  ]);

  const subscribed = node.subscribe("busy");
  await until(
    async () => (await source.rows("SELECT FROM pg_locks WHERE relation = 'busy'::regclass AND NOT granted"))[0],
  );
  // This write queues behind the follower, and gets through although the first transaction is still open.
  await source.exec("INSERT INTO busy VALUES (2)");
  await writer.exec("COMMIT");
  await subscribed;
  await source.exec("INSERT INTO busy VALUES (3); INSERT INTO calm VALUES (4)");
  expect(await takeEvents(source)).toEqual(['busy.insert {"id":3}', 'calm.insert {"id":4}']);
});

test("on PostgreSQL, a node that has waited for the install lock sees the outbox that the other created", async () => {
  const source = await newSource("postgres", undefined, ALL);
  const { lockInstall, createOutbox } = await (await follow(source)).db.inspect();
  const step = [...lockInstall, ...createOutbox].join(";");
  const [first, second] = [await source.session(), await source.session()];
  // A look-up that is not cached would refresh the cache. So the second session rehearses, and then misses the outbox.
  await second.exec(`BEGIN; ${step}; ROLLBACK`);
  await first.exec(`BEGIN; ${step}`);
  await second.exec(`SELECT to_regclass('${source.schema}.hookwright_outbox')`);
  const waiting = second.exec(`BEGIN; ${step}; COMMIT`);
  await until(async () => (await source.rows("SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"))[0]);
  await first.exec("COMMIT");
  await waiting;
  expect(await source.count()).toBe(0);
});

test("a source that is down refuses a subscription, without telling the tenant where the source is", async () => {
  const source = await newSource("sqlite");
  source.configure({ ...ALL, url: `sqlite:${source.file}.gone` });
  const node = await follow(source);
  const problem = await node.subscribe("orders").catch((error) => error);
  expect(problem).toMatchObject({ status: 503, code: "table_not_captured" });
  expect(problem.message).not.toContain("shop");
  expect(node.logs).toEqual([expect.stringContaining("there is no file")]);
});

test("the server installs by itself, and lists in the catalog only the tables that all tenants share", async () => {
  const ddl = "CREATE TABLE private (id integer); CREATE TABLE shared (org text)";
  const source = await newSource("sqlite", ddl, { follow_schema: true, tables: { "*": { tenant_column: "org" } } });
  const server = await relaying(source);
  const listed = async () => (await server.ok("GET", "/v1/event-types")).data.map(({ name }) => name).sort();
  await until(async () => (await listed()).length > 0);
  expect(await listed()).toEqual(["shared.delete", "shared.insert", "shared.update"]);
  expect(await server.ok("GET", "/v1/sources/shop")).toMatchObject({ tables: ["private", "shared"], drift: [] });
  expect(server.logs.filter((line) => /no outbox|drifted/.test(line))).toEqual([]);
});
