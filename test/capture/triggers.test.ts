import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { needs } from "../support/installed.js";
import { eachKind, installedSource, newSource, ORDERS } from "./sources.js";

const withSecret = { tables: { orders: { ignore_columns: ["updated_at"], exclude_columns: ["card"] } } };

eachKind((kind) => {
  test("an insert and an update give the new row, a delete the old, and an update names what changed", async () => {
    const source = await installedSource(kind, ORDERS, withSecret);
    await source.exec(`INSERT INTO orders VALUES (1, 'new', NULL, 1, 'tok_secret');
      UPDATE orders SET status = 'paid', note = 'a "b"', updated_at = 2, card = 'tok_other'; DELETE FROM orders`);
    const after = '{"id":1,"status":"paid","note":"a \\"b\\"","updated_at":2}';
    expect(await source.captured()).toEqual([
      {
        tenant: "acme",
        type: "orders.insert",
        data: '{"id":1,"status":"new","note":null,"updated_at":1}',
        changed: [],
      },
      { tenant: "acme", type: "orders.update", data: after, changed: ["status", "note"] },
      { tenant: "acme", type: "orders.delete", data: after, changed: [] },
    ]);
  });

  test("a rollback, or a savepoint rolled back, gives no event", async () => {
    const source = await installedSource(kind);
    await source.exec(`BEGIN; INSERT INTO orders (id) VALUES (1); ROLLBACK;
      BEGIN; INSERT INTO orders (id) VALUES (2); SAVEPOINT s; INSERT INTO orders (id) VALUES (3); ROLLBACK TO s; COMMIT`);
    expect((await source.captured()).map(({ data }) => JSON.parse(data).id)).toEqual([2]);
  });

  test("an update that changes nothing, or only ignored or excluded columns, gives no event", async () => {
    const source = await installedSource(
      kind,
      `${ORDERS}; INSERT INTO orders VALUES (1, 'new', NULL, 1, 'a')`,
      withSecret,
    );
    await source.exec("UPDATE orders SET status = 'new', note = NULL; UPDATE orders SET updated_at = 2, card = 'b'");
    expect(await source.captured()).toEqual([]);
  });

  test("a table without a primary key is captured, equal rows and all", async () => {
    const source = await installedSource(kind, "CREATE TABLE orders (n integer)");
    await source.exec("INSERT INTO orders VALUES (1), (1); UPDATE orders SET n = 2; DELETE FROM orders");
    expect((await source.captured()).map(({ type, data }) => type + data)).toEqual(
      ['orders.insert{"n":1}', 'orders.update{"n":2}', 'orders.delete{"n":2}'].flatMap((each) => [each, each]),
    );
  });

  test("the tenant comes from the tenant column, and is null where that is", async () => {
    const source = await installedSource(kind, ORDERS, { tables: { orders: { tenant_column: "updated_at" } } });
    await source.exec("INSERT INTO orders (id, updated_at) VALUES (1, 42), (2, NULL); DELETE FROM orders WHERE id = 1");
    expect((await source.captured()).map(({ tenant }) => tenant)).toEqual(["42", null, "42"]);
  });

  test("names that need quoting stay names", async () => {
    const names = ["customerId", "order", `it's "x"; --`, "$capture$ %s \\ $1 ?", "名前\nnew", "new", "v_new"];
    const quoted = names.map((name) => `"${name.replaceAll('"', '""')}" text`);
    const tables = { 'Order "Items"': { event_prefix: "items", tenant_column: names[2], ignore_columns: [names[3]] } };
    const source = await installedSource(kind, `CREATE TABLE "Order ""Items""" (${quoted}, gone text)`, { tables });
    const insert = `INSERT INTO "Order ""Items""" VALUES (${names.map((_, index) => `'${index}'`)}`;
    await source.exec(`${insert}, NULL); ALTER TABLE "Order ""Items""" DROP COLUMN gone; ${insert})`);
    const row = Object.fromEntries(names.map((name, index) => [name, String(index)]));
    expect(await source.captured()).toMatchObject([
      { tenant: "2", type: "items.insert", data: JSON.stringify({ ...row, gone: null }) },
      { tenant: "2", type: "items.insert", data: JSON.stringify(row) },
    ]);
  });

  test("a table of 1,200 columns is captured", async () => {
    const source = await installedSource(
      kind,
      `CREATE TABLE orders (${Array.from({ length: 1200 }, (_, n) => `c${n} smallint`)})`,
    );
    await source.exec("INSERT INTO orders (c0) VALUES (1); UPDATE orders SET c1199 = 2");
    const [, update] = await source.captured();
    expect(update.changed).toEqual(["c1199"]);
    expect(Object.keys(JSON.parse(update.data))).toHaveLength(1200);
  });

  test("a column can be dropped later: writes keep working, and events leave it out", async () => {
    const source = await installedSource(kind, ORDERS, withSecret);
    await source.exec("INSERT INTO orders (id) VALUES (1); UPDATE orders SET note = 'x'");
    await source.exec("ALTER TABLE orders DROP COLUMN note; ALTER TABLE orders DROP COLUMN card");
    await source.exec("UPDATE orders SET updated_at = 1; UPDATE orders SET status = 'paid'; DELETE FROM orders");
    expect((await source.captured()).slice(2)).toMatchObject([
      { type: "orders.update", data: '{"id":1,"status":"paid","updated_at":1}', changed: ["status"] },
      { type: "orders.delete", data: '{"id":1,"status":"paid","updated_at":1}' },
    ]);
  });

  test("a new column is left out until the next install, and a renamed secret never gets out", async () => {
    const source = await installedSource(kind, ORDERS, withSecret);
    await source.exec(`ALTER TABLE orders RENAME COLUMN card TO pan; ALTER TABLE orders ADD COLUMN extra text;
      INSERT INTO orders (id, pan, extra) VALUES (1, 'tok_secret', 'e')`);
    await expect(source.install()).rejects.toThrow('exclude_columns names "card", and there is no such column');
    source.configure({ tables: { orders: { exclude_columns: ["pan"] } } });
    await source.install();
    await source.exec("DELETE FROM orders");
    const row = '{"id":1,"status":null,"note":null,"updated_at":null';
    expect((await source.captured()).map(({ data }) => data)).toEqual([`${row}}`, `${row},"extra":"e"}`]);
  });

  test("a secret column cannot get out by taking the name of a captured one", async () => {
    const source = await installedSource(kind, ORDERS, withSecret);
    await source.exec("INSERT INTO orders (id, card) VALUES (1, 'tok_secret'); ALTER TABLE orders DROP COLUMN note");
    const renamed = source.exec("ALTER TABLE orders RENAME COLUMN card TO note");
    await (kind === "sqlite" ? expect(renamed).rejects.toThrow("ambiguous column name: note") : renamed);
    await source.exec("UPDATE orders SET status = 'paid'");
    expect((await source.captured())[1].data).toBe('{"id":1,"status":"paid","updated_at":null}');
  });

  test("a change that the application's own trigger makes is captured after the one that caused it", async () => {
    const stamp = "UPDATE orders SET note = 'stamped' WHERE id = NEW.id;";
    const own =
      kind === "sqlite"
        ? `CREATE TRIGGER a AFTER INSERT ON orders BEGIN ${stamp} END`
        : `CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${stamp} RETURN NULL; END $$;
          CREATE TRIGGER "A" AFTER INSERT ON orders FOR EACH ROW EXECUTE FUNCTION stamp()`;
    const source = await installedSource(kind, `${ORDERS}; ${own}`);
    await source.exec("INSERT INTO orders (id) VALUES (1)");
    expect((await source.captured()).map(({ type }) => type)).toEqual(["orders.insert", "orders.update"]);
  });
});

describe("from postgres", () => {
  test("values keep their digits and their JSON, whatever the session has set", async () => {
    const columns = `"bigId" bigint, total numeric, doc json, docb jsonb, odd float8[], raw bytea, at timestamptz, spot point`;
    const source = await installedSource("postgres", `CREATE TABLE orders (${columns}, gone text)`);
    const insert = `INSERT INTO orders VALUES (9007199254740993, 12345678901234567890.10, '{"b": 1.10, "a": "\\u0000"}',
      '{"n": 1e3}', '{NaN,-Infinity,0.30000000000000004}', '\\x00ff', '2026-01-02 03:04:05Z', '(1,2)');`;
    await source.exec(`SET extra_float_digits = -3; SET bytea_output = escape; ${insert}
      ALTER TABLE orders DROP COLUMN gone; ${insert} UPDATE orders SET doc = doc`);
    const row =
      '{"bigId":9007199254740993,"total":12345678901234567890.10,"doc":{"b": 1.10, "a": "\\u0000"},"docb":{"n": 1000},' +
      '"odd":["NaN","-Infinity",0.30000000000000004],"raw":"\\\\x00ff","at":"2026-01-02T03:04:05+00:00","spot":"(1,2)"';
    expect((await source.captured()).map(({ data }) => data)).toEqual([`${row},"gone":null}`, `${row}}`]);
  });

  test("a role with rights on the table alone can write, and cannot reach the outbox or borrow the function", async () => {
    const source = await installedSource("postgres");
    const role = `writer_${randomBytes(6).toString("hex")}`;
    const [{ name }] = await source.rows(
      "SELECT tgfoid::regproc AS name FROM pg_trigger WHERE tgrelid = 'orders'::regclass",
    );
    await source.exec(`CREATE ROLE ${role}; GRANT USAGE ON SCHEMA ${source.schema} TO ${role};
      GRANT INSERT ON orders TO ${role}; SET ROLE ${role}; CREATE TEMP TABLE hookwright_outbox (n int);
      INSERT INTO orders (id) VALUES (1)`);
    await expect(source.exec(`SELECT FROM ${source.schema}.hookwright_outbox`)).rejects.toThrow("permission denied");
    const borrow = `CREATE TRIGGER t AFTER INSERT ON hookwright_outbox FOR EACH ROW EXECUTE FUNCTION ${name}()`;
    await expect(source.exec(borrow)).rejects.toThrow("permission denied");
    await source.exec(`RESET ROLE; DROP OWNED BY ${role}; DROP ROLE ${role}`);
    expect(await source.captured()).toMatchObject([{ type: "orders.insert" }]);
  });

  test("a write commits after its column changes type, when its value has no JSON, and when the outbox is gone", async () => {
    const source = await installedSource(
      "postgres",
      "CREATE TYPE mood AS ENUM ('ok'); CREATE TABLE orders (id int, m mood)",
    );
    await source.exec(`INSERT INTO orders VALUES (1); ALTER TABLE orders ALTER id TYPE text; INSERT INTO orders VALUES ('a');
      CREATE FUNCTION fail(mood) RETURNS json LANGUAGE plpgsql AS $$ BEGIN RAISE 'no'; END $$;
      CREATE CAST (mood AS json) WITH FUNCTION fail; UPDATE orders SET m = 'ok' WHERE id = 'a'`);
    expect((await source.captured()).map(({ data }) => data)).toEqual([
      '{"id":1,"m":null}',
      '{"id":"a","m":null}',
      '{"id":"a","m":"ok"}',
    ]);
    await source.exec("DROP TABLE hookwright_outbox; INSERT INTO orders VALUES ('b')");
    expect(await source.count("orders")).toBe(3);
  });

  test("a partitioned table is captured under its own name, in later partitions too, and a table by schema.name", async () => {
    const source = await newSource("postgres", "CREATE TABLE orders (id int) PARTITION BY LIST (id)");
    source.configure({ tables: { [`${source.schema}.orders`]: {} } });
    await source.install();
    await source.exec("CREATE TABLE first PARTITION OF orders FOR VALUES IN (1); INSERT INTO orders VALUES (1)");
    expect(await source.captured()).toMatchObject([{ type: `${source.schema}.orders.insert`, data: '{"id":1}' }]);
    expect((await source.status()).drift).toEqual([]);
  });
});

describe("from sqlite", () => {
  const ddl = `CREATE TABLE orders ("bigId" INTEGER, total REAL, doc JSON, raw BLOB, name TEXT COLLATE NOCASE)`;
  const writes = `INSERT INTO orders VALUES (9007199254740993, 99.5, '{"b": 1.10}', x'00ff', json('[1]'));
    INSERT INTO orders VALUES (NULL, -9e999, '{broken', 0.1 + 0.2, 'a' || char(10)); UPDATE orders SET name = upper(name);`;

  async function expectValues(source) {
    const [first, second, update, ...rest] = await source.captured();
    expect(first.data).toBe('{"bigId":9007199254740993,"total":99.5,"doc":{"b": 1.10},"raw":"\\\\x00ff","name":"[1]"}');
    expect(JSON.parse(second.data)).toEqual({
      bigId: null,
      total: "-Infinity",
      doc: "{broken",
      raw: 0.1 + 0.2,
      name: "a\n",
    });
    expect([update.changed, rest]).toEqual([["name"], []]);
  }

  test("values keep their digits, and blobs, infinities and broken JSON do not fail the write", async () => {
    const source = await installedSource("sqlite", ddl);
    await source.exec(writes);
    await expectValues(source);
  });

  test("the system's own SQLite runs the triggers alike", needs("sqlite3"), async () => {
    const source = await installedSource("sqlite", ddl);
    execFileSync("sqlite3", [source.file, writes]);
    await expectValues(source);
  });

  test("a row too large to write as JSON still commits, and the application's last row id is its own", async () => {
    const source = await installedSource("sqlite", ORDERS);
    const added = source.db.prepare("INSERT INTO orders (id, note) VALUES (77, zeroblob(100000001))").run();
    expect(added).toEqual({ changes: 1, lastInsertRowid: 77 });
    expect(await source.captured()).toMatchObject([{ type: "orders.insert", data: null }]);
  });

  test("a newer trigger that updates the table is reported, and installing again puts ours first", async () => {
    const source = await installedSource("sqlite");
    await source.exec("CREATE TRIGGER stamp AFTER INSERT ON orders BEGIN UPDATE orders SET note = 'x'; END");
    expect((await source.status()).drift).toMatchObject([{ code: "trigger_broken" }]);
    await source.install();
    await source.exec("INSERT INTO orders (id) VALUES (1)");
    expect((await source.captured()).map(({ type }) => type)).toEqual(["orders.insert", "orders.update"]);
    expect((await source.status()).drift).toEqual([]);
  });
});

test("a session's date and interval styles do not change what PostgreSQL captures", async () => {
  const source = await installedSource("postgres", "CREATE TABLE orders (wait interval, days daterange)");
  await source.exec(`SET intervalstyle = iso_8601; SET datestyle = 'German';
    INSERT INTO orders VALUES ('1 day 2 hours', '[2024-01-02,2024-03-04)')`);
  expect((await source.captured())[0].data).toBe('{"wait":"1 day 02:00:00","days":"[2024-01-02,2024-03-04)"}');
});
