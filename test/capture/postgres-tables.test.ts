import { expect, onTestFinished, test } from "vitest";
import { runCli } from "../support/process.js";
import { connect, testDatabaseUrl } from "../support/storage.js";
import { installedSource, newRole, ORDERS, type TestSource } from "./sources.js";

const withSecret = { tables: { orders: { exclude_columns: ["card"] } } };
const SWAP =
  "ALTER TABLE orders RENAME card TO t; ALTER TABLE orders RENAME note TO card; ALTER TABLE orders RENAME t TO note;";

const driftOf = async (source: TestSource) =>
  (await source.status()).drift.map(({ table, code }) => `${table.replace(`${source.schema}.`, "")} ${code}`);
const dataOf = async (source: TestSource) => (await source.captured()).map(({ data }) => JSON.parse(data));

test("the rows of tables that inherit from a captured one are captured as its own, and a later child is reported", async () => {
  const ddl = `CREATE TABLE orders (id int, card text); CREATE TABLE child (extra text) INHERITS (orders);
    CREATE TABLE grandchild () INHERITS (child); CREATE TABLE named () INHERITS (orders);
    INSERT INTO child VALUES (1, 'secret', 'x'); INSERT INTO grandchild VALUES (2, 'secret', 'x'); INSERT INTO named VALUES (3)`;
  const source = await installedSource("postgres", ddl, { tables: { ...withSecret.tables, named: {} } });
  await source.exec("UPDATE orders SET id = id * 10");
  expect((await source.captured()).map(({ type, data }) => type + data).sort()).toEqual([
    'named.update{"id":30,"card":null}',
    'orders.update{"id":10}',
    'orders.update{"id":20}',
  ]);
  expect(await driftOf(source)).toEqual([]);

  await source.exec("CREATE TABLE later () INHERITS (orders); ALTER TABLE grandchild NO INHERIT child");
  expect(await driftOf(source)).toEqual(["later trigger_missing", "grandchild not_configured"]);
  await source.install();
  await source.exec("DELETE FROM hookwright_outbox; INSERT INTO later VALUES (4); INSERT INTO grandchild VALUES (5)");
  expect(await dataOf(source)).toEqual([{ id: 4 }]);
  expect(await driftOf(source)).toEqual([]);
});

test("a value whose type cannot write it as JSON is captured as text, and the other values as usual", async () => {
  const source = await installedSource(
    "postgres",
    `CREATE TYPE shape AS ENUM ('point', 'arc'); CREATE TABLE orders (id int, owner text, s shape, many shape[], doc jsonb);
    CREATE FUNCTION draw(shape) RETURNS json LANGUAGE plpgsql AS $$
      BEGIN IF $1::text = 'arc' THEN RAISE 'not supported'; END IF; RETURN '{"type":"Point"}'; END $$;
    CREATE CAST (shape AS json) WITH FUNCTION draw`,
    { tables: { orders: { tenant_column: "owner" } } },
  );
  await source.exec(`INSERT INTO orders VALUES (1, 'acme', 'arc', '{arc}', '[1]');
    UPDATE orders SET s = 'point'; UPDATE orders SET id = id; DELETE FROM orders`);
  const row = (shape: string) => `{"id":1,"owner":"acme","s":${shape},"many":"{arc}","doc":[1]}`;
  expect(await source.captured()).toMatchObject([
    { tenant: "acme", data: row('"arc"') },
    { tenant: "acme", data: row('{"type":"Point"}'), changed: ["s"] },
    { tenant: "acme", data: row('{"type":"Point"}') },
  ]);
});

test.each([
  ["a swap", ORDERS, SWAP],
  [
    "a swap in a table with a dropped column",
    "CREATE TABLE orders (gone int, id int, note text, card text); ALTER TABLE orders DROP gone",
    SWAP,
  ],
  [
    "a swap in a partition with other column numbers",
    `CREATE TABLE orders (id int, note text, card text) PARTITION BY RANGE (id);
    CREATE TABLE part (card text, note text, id int); ALTER TABLE orders ATTACH PARTITION part DEFAULT`,
    SWAP,
  ],
  [
    "a new column under its old name",
    ORDERS,
    "ALTER TABLE orders DROP note; ALTER TABLE orders RENAME card TO note; ALTER TABLE orders ADD card text",
  ],
])("an excluded column does not get out through %s, nor by installing again", async (_, ddl, rename) => {
  const source = await installedSource("postgres", ddl, withSecret);
  await source.exec("INSERT INTO orders (id, note, card) VALUES (1, 'public', 'tok_secret')");
  // This transaction's snapshot still has the old names.
  const early = await source.session();
  await early.exec("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
  await source.exec(rename);
  await early.exec("UPDATE orders SET id = 2; COMMIT");
  await source.exec("DELETE FROM orders");
  const captured = await dataOf(source);
  expect(captured).toMatchObject([{ id: 1, note: "public" }, { id: 2 }, { id: 2 }]);
  expect(JSON.stringify(captured)).not.toContain("tok_secret");

  expect(await driftOf(source)).toEqual(["orders excluded_renamed"]);
  await expect(source.install()).rejects.toThrow('excluded as "card" is now named "note"');
  source.configure({ tables: { orders: { exclude_columns: ["note"] } } });
  await source.install();
  expect(await driftOf(source)).toEqual([]);
});

test.each(["before", "after"])(
  "a restore that renumbers the columns, since one was dropped %s the install, hides no captured column",
  async (when) => {
    const columns = "id int, card text, note text";
    const drop = "ALTER TABLE orders DROP gone;";
    const ddl = `CREATE TABLE orders (gone int, ${columns}); ${when === "before" ? drop : ""}`;
    const source = await installedSource("postgres", ddl, withSecret);
    const [{ trigger }] = await source.rows(
      "SELECT pg_get_triggerdef(oid) AS trigger FROM pg_trigger WHERE tgrelid = 'orders'::regclass",
    );
    // What pg_restore does: the same function and trigger, on a table without the dropped column.
    await source.exec(`DROP TABLE orders; CREATE TABLE orders (${columns}); ${trigger};
      INSERT INTO orders VALUES (1, 'tok_secret', 'public')`);
    expect(await dataOf(source)).toEqual([{ id: 1, note: "public" }]);
    expect(await driftOf(source)).not.toContain("orders excluded_renamed");
    await source.exec(`${SWAP} DELETE FROM orders`);
    expect((await dataOf(source))[1]).toEqual({ id: 1 });
  },
);

test("a trigger that misses changes is reported: altered, or disabled on a partition that was attached later", async () => {
  const source = await installedSource("postgres", "CREATE TABLE orders (id int) PARTITION BY RANGE (id)");
  await source.exec(`CREATE TABLE part (id int); ALTER TABLE orders ATTACH PARTITION part DEFAULT;
    INSERT INTO part VALUES (1)`);
  const [{ trigger }] = await source.rows(
    "SELECT pg_get_triggerdef(oid) AS trigger FROM pg_trigger WHERE tgrelid = 'orders'::regclass",
  );
  const altered = trigger.replace("CREATE", "CREATE OR REPLACE").replace(" OR DELETE", "");
  for (const change of ["ALTER TABLE part DISABLE TRIGGER USER", altered]) {
    await source.exec(change);
    expect(await driftOf(source), change).toEqual(["orders trigger_broken"]);
    await source.install();
    expect(await driftOf(source), change).toEqual([]);
  }
  await source.exec("DELETE FROM orders");
  expect(await dataOf(source)).toEqual([{ id: 1 }, { id: 1 }]);
});

test("session_replication_role = replica is drift as a database's default, and a warning as a role's", async () => {
  const [admin, database] = [await connect(), `replica_${process.pid}`];
  await admin.query(`CREATE DATABASE ${database}`);
  onTestFinished(async () => void (await admin.query(`DROP DATABASE ${database} WITH (FORCE)`)));
  const url = Object.assign(new URL(testDatabaseUrl()), { pathname: database }).href;
  const app = await connect(url);
  await app.query(ORDERS);
  const source = await installedSource("postgres", ORDERS, { url, schema: null, tables: { orders: {} } });
  const { name } = await newRole(source);
  await admin.query(`ALTER ROLE ${name} IN DATABASE ${database} SET session_replication_role = replica`);
  expect(await source.status()).toMatchObject({ drift: [], warnings: [expect.stringContaining(name)] });

  await admin.query(`ALTER DATABASE ${database} SET session_replication_role = replica`);
  const { drift } = await source.status();
  expect(drift).toMatchObject([{ code: "trigger_blocked" }]);
  await app.query(/ALTER TABLE .*/.exec(drift[0].message)[0]);
  await source.install();
  expect(await driftOf(source)).toEqual([]);
  await (await connect(url)).query("INSERT INTO orders (id) VALUES (1)");
  expect((await source.status()).backlog).toBe(1);
});

test("a trigger that fires ALWAYS stays so when it is made again, and a partition where it does not is reported", async () => {
  const [admin, database] = [await connect(), `always_${process.pid}`];
  await admin.query(`CREATE DATABASE ${database}`);
  onTestFinished(async () => void (await admin.query(`DROP DATABASE ${database} WITH (FORCE)`)));
  const url = Object.assign(new URL(testDatabaseUrl()), { pathname: database }).href;
  const app = await connect(url);
  await app.query(
    "CREATE TABLE orders (id int) PARTITION BY RANGE (id); CREATE TABLE part PARTITION OF orders DEFAULT",
  );
  const source = await installedSource("postgres", ORDERS, { url, schema: null, tables: { orders: {} } });
  await admin.query(`ALTER DATABASE ${database} SET session_replication_role = replica`);
  const [remedy] = /ALTER TABLE .*/.exec((await source.status()).drift[0].message);
  await app.query(remedy);

  // What a bulk load does before and after.
  await app.query("ALTER TABLE part DISABLE TRIGGER USER; ALTER TABLE part ENABLE TRIGGER USER");
  expect(await driftOf(source)).toEqual(["orders trigger_blocked"]);
  await app.query(remedy);
  expect(await driftOf(source)).toEqual([]);

  await app.query("ALTER TABLE part DISABLE TRIGGER USER");
  await source.install();
  expect(await driftOf(source)).toEqual([]);
  await app.query((await runCli(["capture", "install", "--print"], { cwd: source.cwd })).stdout);
  await (await connect(url)).query("INSERT INTO orders VALUES (1)");
  expect(await source.status()).toMatchObject({ drift: [], backlog: 1 });
});

test("an unlogged outbox, which a crash would empty, is a warning", async () => {
  const source = await installedSource("postgres");
  await source.exec("ALTER TABLE hookwright_outbox SET UNLOGGED");
  const { state, warnings } = await source.status();
  expect([state, warnings]).toEqual(["ok", [expect.stringContaining("is unlogged")]]);
  await source.exec(/ALTER TABLE .*/.exec(warnings[0])[0]);
  expect((await source.status()).warnings).toEqual([]);
});
