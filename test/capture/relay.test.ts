import { createHmac } from "node:crypto";
import { renameSync, rmSync } from "node:fs";
import Database from "better-sqlite3";
import { sql } from "kysely";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import {
  eachKind,
  insertEvent,
  installedSource,
  newSource,
  ORDERS,
  relaying,
  storedData,
  untilState,
} from "./sources.js";

const numbers = (count: number) => Array.from({ length: count }, (_, n) => String(n));

eachKind((kind) => {
  test("a row for the reserved tenant is set aside", async () => {
    const source = await installedSource(kind);
    const server = await relaying(source);
    await source.exec(insertEvent("1", "_system") + insertEvent("2"));
    await source.drained();
    expect(await storedData(server)).toEqual(["2"]);
    expect(await source.rows("SELECT code FROM hookwright_set_aside")).toEqual([{ code: "forbidden" }]);
  });

  eachStore((store) => {
    test("one INSERT publishes an event with its bytes, id, environment and attributes, if it commits", async () => {
      const source = await installedSource(kind, ORDERS, { environment: "live" });
      const [server, receiver] = await Promise.all([relaying(source, store), startReceiver()]);
      await server.endpoint(receiver.url, { environment: "live" });
      await source.exec(`BEGIN; ${insertEvent('"never"')} ROLLBACK; ${insertEvent(' {"b": 1.10, "a": 9007199254740993} ')}
        INSERT INTO hookwright_outbox (tenant, type, data, id, environment, attributes)
        VALUES ('acme', 'order.paid', '"é"', 'mine', 'test', '{"k": 1}')`);
      const [request] = await receiver.received(1);
      expect(request.text).toContain('"data":{"b": 1.10, "a": 9007199254740993}}');
      await source.drained();
      expect(await storedData(server)).toHaveLength(2);
      const given = { environment: "test", attributes: { k: 1 }, data: "é" };
      expect(await server.ok("GET", "/v1/tenants/acme/events/mine")).toMatchObject(given);
    });

    test("changes to one row reach an ordered endpoint in order", async () => {
      const source = await installedSource(kind);
      const [server, receiver] = await Promise.all([relaying(source, store), startReceiver()]);
      await server.endpoint(receiver.url, { policy: { ordered: true } });
      await source.exec("INSERT INTO orders (id, updated_at) VALUES (1, 0)");
      for (let n = 1; n < 30; n++) await source.exec("UPDATE orders SET updated_at = updated_at + 1");
      expect((await receiver.received(30)).map(({ json }) => String(json.data.updated_at))).toEqual(numbers(30));
    });
  });

  test("a subscription through the archie routes receives real row changes, filtered and selected", async () => {
    const source = await installedSource(kind, ORDERS, { environment: "master", tables: { orders: {} } });
    const [server, receiver] = await Promise.all([relaying(source, "sqlite", { compat: ["archie"] }), startReceiver()]);
    const secret = "whsec_a_secret_of_the_subscriber";
    const subscription = { table: "orders", events: ["UPDATE", "DELETE"], url: receiver.url, secret };
    const headers = { "x-project-id": "acme", environment: "master" };
    const narrowed = { filter: { status: "completed" }, select: ["id", "status"] };
    await server.ok("POST", "/api/rest/_webhooks", { ...subscription, ...narrowed }, { headers });
    await source.exec(`INSERT INTO orders (id, status) VALUES (1, 'completed'), (2, 'new'); UPDATE orders SET note = 'a' WHERE id = 2;
      UPDATE orders SET status = 'completed', note = 'b' WHERE id = 2; DELETE FROM orders WHERE id = 1`);
    await source.drained();
    await server.settle();
    const common = { project_id: "acme", environment: "master", table: "orders" };
    expect(receiver.requests.map(({ json }) => json).sort((a, b) => a.record.id - b.record.id)).toMatchObject([
      { ...common, event: "DELETE", changed_fields: [] },
      { ...common, event: "UPDATE", changed_fields: ["status"] },
    ]);
    for (const { json, headers } of receiver.requests) {
      expect(json.record).toEqual({ id: json.data.id, status: "completed" });
      expect(headers["x-webhook-signature"]).toBe(
        createHmac("sha256", secret).update(JSON.stringify(json)).digest("hex"),
      );
    }
  });

  test("a restored outbox doubles nothing, and a recreated one loses nothing", async () => {
    const source = await installedSource(kind);
    const first = await relaying(source);
    await first.close();
    await source.exec(`${insertEvent("0")} ${insertEvent("0")} CREATE TABLE backup AS SELECT * FROM hookwright_outbox`);
    const server = await relaying(source, first.storage);
    await source.drained();
    const overriding = kind === "postgres" ? "OVERRIDING SYSTEM VALUE" : "";
    await source.exec(`INSERT INTO hookwright_outbox ${overriding} SELECT * FROM backup`);
    await source.drained();
    await source.exec("DROP TABLE hookwright_outbox");
    await source.install();
    await source.exec(insertEvent("0"));
    await source.drained();
    expect(await storedData(server)).toEqual(["0", "0", "0"]);
    expect(await source.count("hookwright_set_aside")).toBe(0);
  });

  test("rows keep their order when the store's disk is full, and when a large one is refused for want of room", async () => {
    const source = await installedSource(kind);
    const server = await relaying(source, "sqlite", { limits: { publish_buffer_bytes: 16_000 } });
    // SQLite raises a limit that is too low to the file's present size.
    await sql`PRAGMA max_page_count = 1`.execute(server.db);
    const sent = numbers(60).map((n) => `[${n},"${"x".repeat(Number(n) % 14 === 13 ? 2500 : 0)}"]`);
    await source.exec(`BEGIN; ${sent.map((data) => insertEvent(data)).join("")} COMMIT`);
    expect((await untilState(server, "stalled")).error).toContain("disk is full");
    await sql`PRAGMA max_page_count = 1000000`.execute(server.db);
    await source.drained();
    expect(await storedData(server)).toEqual(sent);
  });

  test("a batch is bounded in bytes", async () => {
    const source = await installedSource(kind);
    const server = await relaying(source);
    const sizes: number[] = [];
    server.app.context.onCommit(({ events }) => void sizes.push(events.length));
    await source.exec(`BEGIN; ${insertEvent(`"${"x".repeat(1_000_000)}"`).repeat(7)} COMMIT`);
    await source.drained();
    expect(sizes.filter((size) => size > 0)).toEqual([5, 2]);
  });

  test("a source that is not installed is reported, and is relayed once it is", async () => {
    const source = await newSource(kind);
    const server = await relaying(source);
    expect((await server.ok("GET", "/v1/sources")).data).toMatchObject([
      {
        name: "shop",
        kind,
        state: "not_installed",
        backlog: null,
        drift: [{ table: "orders", code: "trigger_missing" }],
      },
    ]);
    expect(await server.call("GET", "/v1/sources/shop/set-aside")).toMatchObject({
      status: 503,
      body: { code: "source_not_installed" },
    });
    await source.install();
    await source.exec(insertEvent("1"));
    await untilState(server, "ok");
    await source.drained();
    expect(await storedData(server)).toEqual(["1"]);
  });
});

test("a transaction that commits late is delivered, and one that commits early does not wait for it", async () => {
  const source = await installedSource("postgres");
  const [server, receiver, slow] = await Promise.all([relaying(source), startReceiver(), source.session()]);
  await server.endpoint(receiver.url);
  await slow.exec("BEGIN; INSERT INTO orders (id) VALUES (1)");
  await source.exec("INSERT INTO orders (id) VALUES (2)");
  await receiver.received(1);
  await slow.exec("COMMIT");
  expect((await receiver.received(2)).map(({ json }) => json.data.id)).toEqual([2, 1]);
});

test("a SQLite source whose write lock is held still has its committed rows delivered, once", async () => {
  const source = await installedSource("sqlite");
  const first = await relaying(source);
  await first.close();
  await source.exec(`${insertEvent("1")} BEGIN IMMEDIATE; ${insertEvent("2")}`);
  const server = await relaying(source, first.storage);
  await until(async () => (await storedData(server)).length > 0);
  expect(await storedData(server)).toEqual(["1"]);
  await source.exec("COMMIT");
  await source.drained();
  expect(await storedData(server)).toEqual(["1", "2"]);
});

test("a SQLite file that is replaced is opened again, and a UTF-16 one is read", async () => {
  const source = await installedSource("sqlite");
  const server = await relaying(source);
  await source.exec(insertEvent("1"));
  await source.drained();
  const other = new Database(`${source.file}.new`);
  const tables = await source.rows("SELECT sql FROM sqlite_schema WHERE type = 'table' AND name LIKE 'hookwright%'");
  other
    .exec(`PRAGMA encoding = 'UTF-16le'; ${tables.map((table) => table.sql).join(";")}; ${insertEvent('"né"')}`)
    .close();
  source.db.close();
  for (const suffix of ["", "-wal", "-shm"]) rmSync(source.file + suffix);
  renameSync(`${source.file}.new`, source.file);
  await until(async () => (await storedData(server)).length === 2);
  expect(await storedData(server)).toEqual(["1", '"né"']);
});

test("sources that are down do not stop the server, and no password is shown", async () => {
  const closed = await startReceiver();
  const sources = {
    pg: { url: `postgres://app:hunter2@127.0.0.1:${closed.port}/shop` },
    file: { url: "sqlite:none.db" },
  };
  const server = await startServer("sqlite", { settings: { sources, configDir: "/nowhere" } });
  const { data } = await server.ok("GET", "/v1/sources");
  expect(data).toMatchObject([
    { state: "unreachable", lag_seconds: null },
    { state: "unreachable", error: "The source file cannot be used: there is no file /nowhere/none.db" },
  ]);
  expect((await server.call("GET", "/readyz")).status).toBe(200);
  expect(JSON.stringify([data, server.logs])).not.toContain("hunter2");
});

test("captured tables appear in the catalog, and an entry that the operator changed is kept", async () => {
  const source = await newSource("sqlite");
  const first = await relaying(source, "postgres");
  await first.ok("PUT", "/v1/event-types/orders.insert", { description: "Mine" });
  const { data } = await (await relaying(source, first.storage)).ok("GET", "/v1/event-types");
  expect(data.filter(({ name }) => name.startsWith("orders."))).toMatchObject([
    { name: "orders.delete" },
    { name: "orders.update", description: "A row of orders changed. The data is the row after the change." },
    { name: "orders.insert", description: "Mine" },
  ]);
});
