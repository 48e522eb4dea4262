import { sql } from "kysely";
import { expect, onTestFinished, test } from "vitest";
import { until } from "../support/harness.js";
import { connect, testDatabaseUrl } from "../support/storage.js";
import { eachKind, insertEvent, installedSource, ORDERS, relaying, storedData } from "./sources.js";

const LIST = "/v1/sources/shop/set-aside";

eachKind((kind) => {
  test("a 10 KB row is delivered, and one over the limit commits, is reported and blocks nothing", async () => {
    const source = await installedSource(kind, "CREATE TABLE orders (note text)");
    const server = await relaying(source);
    const rows = [10_000, 2_000_000, 1].map((size) => `{"note":"${"x".repeat(size)}"}`);
    for (const row of rows) await source.exec(`INSERT INTO orders VALUES ('${JSON.parse(row).note}')`);
    await source.drained();
    expect(await storedData(server)).toEqual([rows[0], rows[2]]);
    const reason = "data: is 2000011 bytes, past the limit of 1048576 (limits.event_bytes)";
    expect((await server.ok("GET", LIST)).data).toMatchObject([
      { type: "orders.insert", code: "too_large", reason, data_bytes: 2_000_011 },
    ]);
    expect(await server.ok("GET", "/v1/sources/shop")).toMatchObject({
      state: "ok",
      backlog: 0,
      set_aside: 1,
      lag_seconds: 0,
    });
    expect(server.logs.join()).toContain("Outbox rows were set aside");

    await server.close();
    const roomier = await relaying(source, server.storage, { limits: { event_bytes: 3_000_000 } });
    await roomier.ok("POST", `${LIST}/retry`);
    await source.drained();
    expect((await storedData(roomier))[2]).toBe(rows[1]);
  });

  test("each row that cannot be published is set aside with its reason, and its neighbours go through", async () => {
    const source = await installedSource(kind);
    const server = await relaying(source);
    await server.ok("PUT", "/v1/event-types/strict", { schema: { additionalProperties: false }, enforce: true });
    await server.publish({ id: "taken", data: 0 });
    const bad = [
      ["'no''body', 'a', '1', NULL, NULL", "unknown_tenant", `tenant: there is no tenant "no'body".`],
      ["NULL, 'a', '1', NULL, NULL", "unknown_tenant", "tenant: is null."],
      ["'acme', NULL, '1', NULL, NULL", "invalid", "type: is null."],
      [`'acme', '${"a".repeat(5000)}', '1', NULL, NULL`, "invalid", "type: must be 1 to 128"],
      ["'acme', 'a', NULL, NULL, NULL", "invalid", "data: is null."],
      ["'acme', 'a', '{''id'': 7}', NULL, NULL", "malformed", "JSON strings take straight double quotes"],
      ["'acme', 'a', '', NULL, NULL", "malformed", "data: is not valid JSON"],
      [`'acme', 'a', '${"[".repeat(200)}', NULL, NULL`, "invalid", "limits.event_depth"],
      ["'acme', 'a', '1', 'a b', NULL", "invalid", "id: must be"],
      ["'acme', 'a', '1', 'taken', NULL", "conflict", "id: already belongs to an event"],
      ["'acme', 'a', '1', NULL, '[]'", "invalid", "attributes: must be an object"],
      ["'acme', 'a', '1', NULL, '{'", "malformed", "attributes: is not valid JSON"],
      [`'acme', 'strict', '{"\\u0000": 1}', NULL, NULL`, "schema_violation", "data.\\u0000: is not allowed"],
      ...(kind === "sqlite" ? [["'acme', 'a', x'22e922', NULL, NULL", "malformed", "UTF-8"]] : []),
    ];
    const insert = (values: string) =>
      `INSERT INTO hookwright_outbox (tenant, type, data, id, attributes) VALUES (${values});`;
    await source.exec(
      `BEGIN; ${insertEvent("1")} ${bad.map(([values]) => insert(values)).join("")} ${insertEvent("2")} COMMIT`,
    );
    await source.drained();
    expect(await storedData(server)).toEqual(["0", "1", "2"]);
    const first = await server.ok("GET", `${LIST}?limit=10`);
    const second = await server.ok("GET", `${LIST}?limit=10&cursor=${first.next_cursor}`);
    expect([...first.data, ...second.data].reverse()).toMatchObject(
      bad.map(([, code, reason]) => ({ code, reason: expect.stringContaining(reason) })),
    );
    expect(second.next_cursor).toBeNull();
  });

  test("rows are retried one at a time or all in order, come back if they fail again, and can be discarded", async () => {
    const source = await installedSource(kind, ORDERS, { tables: { orders: { tenant_column: "note" } } });
    const server = await relaying(source);
    const late = Array.from({ length: 600 }, (_, n) => String(n));
    await source.exec(
      `BEGIN; INSERT INTO orders (id) VALUES (1), (2); ${late.map((n) => insertEvent(n, "late")).join("")} COMMIT`,
    );
    await source.drained();
    await server.ok("PUT", "/v1/tenants/late");
    const [newest] = (await server.ok("GET", LIST)).data;
    expect(await server.call("POST", `${LIST}/${newest.id}/retry`)).toMatchObject({ status: 202, body: { count: 1 } });
    expect(await server.ok("POST", `${LIST}/retry`)).toEqual({ count: 601 });
    await source.drained();
    expect(await storedData(server)).toEqual(["599", ...late.slice(0, -1)]);

    const { data } = await server.ok("GET", LIST);
    expect(data).toMatchObject([{ tenant: null, type: "orders.insert" }, { tenant: null }]);
    for (const id of [newest.id, "", "1%20OR%201=1", "9".repeat(30)]) {
      expect((await server.call("DELETE", `${LIST}/${id}`)).status).toBe(404);
    }
    expect((await server.call("DELETE", `${LIST}/${data[0].id}`)).status).toBe(204);
    expect(await server.ok("DELETE", LIST)).toEqual({ count: 1 });
    expect((await server.ok("GET", "/v1/audit-log")).data[0]).toMatchObject({
      action: "source.rows_discarded",
      target: "shop",
    });
  });
});

test("a row that keeps making the store fail is set aside in the end", async () => {
  const source = await installedSource("sqlite");
  const server = await relaying(source, "sqlite", { logLevel: "silent" });
  await sql`CREATE TRIGGER reject BEFORE INSERT ON events WHEN CAST(NEW.data AS TEXT) = '2'
    BEGIN SELECT RAISE(ABORT, 'Rejected'); END`.execute(server.db);
  await source.exec(`BEGIN; ${["1", "2", "3"].map((n) => insertEvent(n)).join("")} COMMIT`);
  await until(async () => (await source.count()) === 0);
  expect(await storedData(server)).toEqual(["1", "3"]);
  expect((await server.ok("GET", LIST)).data).toMatchObject([{ code: "internal_error" }]);
});

test("only the admin token may see or change sources", async () => {
  const server = await relaying(await installedSource("sqlite"));
  const { key } = await server.ok("POST", "/v1/api-keys", {
    scopes: ["webhooks:read", "webhooks:write", "tenants:write"],
  });
  const routes = [
    "GET /v1/sources",
    "GET /v1/sources/shop",
    `GET ${LIST}`,
    `POST ${LIST}/retry`,
    `POST ${LIST}/1/retry`,
  ];
  for (const [method, path] of [...routes, `DELETE ${LIST}`, `DELETE ${LIST}/1`].map((each) => each.split(" "))) {
    expect((await server.call(method, path, undefined, { token: key })).status).toBe(403);
  }
  expect((await server.call("GET", "/v1/sources/other")).status).toBe(404);
});

async function databaseIn(encoding: string) {
  const [admin, name] = [await connect(), `${encoding.toLowerCase()}_${process.pid}`];
  await admin.query(`CREATE DATABASE ${name} ENCODING '${encoding}' LOCALE 'C' TEMPLATE template0`);
  onTestFinished(async () => void (await admin.query(`DROP DATABASE ${name} WITH (FORCE)`)));
  return Object.assign(new URL(testDatabaseUrl()), { pathname: name }).href;
}

test.each([
  ["LATIN1", "data.\\u20ac: is not allowed"],
  ["UTF8", "data.€: is not allowed"],
])("a row of a %s database is set aside whatever characters its reason has", async (encoding, reason) => {
  const url = await databaseIn(encoding);
  const server = await relaying(await installedSource("postgres", ORDERS, { url, schema: null }));
  await server.ok("PUT", "/v1/event-types/order.paid", { schema: { additionalProperties: false }, enforce: true });
  await (await connect(url)).query(insertEvent('{"\\u20ac":1}') + insertEvent('"é"') + insertEvent("1", "é"));
  await until(async () => (await server.ok("GET", LIST)).data.length > 0);
  expect((await server.ok("GET", LIST)).data).toMatchObject([
    { code: "unknown_tenant", tenant: "é" },
    { code: "schema_violation", reason: expect.stringContaining(reason) },
  ]);
  expect(await storedData(server)).toEqual(['"é"']);
});

test("a character of a WIN1252 database that UTF-8 does not have blocks nothing", async () => {
  const url = await databaseIn("WIN1252");
  const server = await relaying(await installedSource("postgres", ORDERS, { url, schema: null }));
  const odd = "convert_from('\\x228122', 'WIN1252')";
  const rows = `('acme', 'a', '1'), ('acme', 'a', ${odd}), (${odd}, 'a', '2'), ('acme', 'a', '"€"')`;
  await (await connect(url)).query(`INSERT INTO hookwright_outbox (tenant, type, data) VALUES ${rows}`);
  await until(async () => (await server.ok("GET", LIST)).data.length > 0);
  expect((await server.ok("GET", LIST)).data).toMatchObject([
    { code: "unknown_tenant" },
    { code: "malformed", reason: expect.stringContaining("no equivalent in UTF-8") },
  ]);
  expect(await storedData(server)).toEqual(["1", '"€"']);
});

test("bytes that are not UTF-8 in a SQL_ASCII database block nothing", async () => {
  const url = await databaseIn("SQL_ASCII");
  const server = await relaying(await installedSource("postgres", ORDERS, { url, schema: null }));
  const latin = "convert_from('\\x22e922', 'SQL_ASCII')";
  const rows = `('acme', 'a', ${latin}), (${latin}, 'a', '1'), ('acme', 'a', '"é"')`;
  await (await connect(url)).query(`INSERT INTO hookwright_outbox (tenant, type, data) VALUES ${rows}`);
  await until(async () => (await server.ok("GET", LIST)).data.length > 0);
  expect((await server.ok("GET", LIST)).data).toMatchObject([{ code: "unknown_tenant" }, { code: "malformed" }]);
  expect(await storedData(server)).toEqual(['"é"']);
});
