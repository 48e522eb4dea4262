import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import pg from "pg";
import { expect, onTestFinished, test, vi } from "vitest";
import { createHookwright, createOutbox, HookwrightError, type HookwrightOptions, rawJson } from "../../src/index.js";
import { createVerifier } from "../../src/sdk/verify/index.js";
import { eachStore, startReceiver, until } from "../support/harness.js";
import { newStorage, testDatabaseUrl } from "../support/storage.js";
import { eachKind, installedSource, newSource, ORDERS } from "./sources.js";

async function embed(options: HookwrightOptions = newStorage("sqlite")) {
  const hookwright = await createHookwright({ allowNetworks: ["127.0.0.0/8"], logLevel: "error", port: 0, ...options });
  onTestFinished(hookwright.close);
  await hookwright.api.tenants.put("acme");
  return hookwright;
}

eachStore((kind) => {
  test("an embedded engine signs and sends what is published, with exact numbers", async () => {
    const [hookwright, receiver] = await Promise.all([embed(newStorage(kind)), startReceiver()]);
    const { secret } = await hookwright.api.endpoints.create("acme", { url: receiver.url, events: ["*"] });
    const event = { type: "order.paid", data: { id: 2n ** 64n, total: rawJson("1.10") }, occurred_at: new Date(0) };
    const { id } = await hookwright.publish("acme", event, { idempotencyKey: "k" });
    expect(await hookwright.publish("acme", event, { idempotencyKey: "k" })).toEqual({
      id,
      deliveries: 1,
      duplicate: true,
    });
    const [{ text, headers }] = await receiver.received(1);
    expect(text).toContain('"timestamp":"1970-01-01T00:00:00.000Z","data":{"id":18446744073709551616,"total":1.10}');
    expect(await createVerifier({ secret }).verify(text, headers)).toMatchObject({ ok: true, id });
  });

  test("close waits for calls and attempts in flight, refuses later calls, and lets go of the store", async () => {
    const storage = newStorage(kind);
    const [first, receiver] = await Promise.all([embed(storage), startReceiver("hang")]);
    const endpoint = await first.api.endpoints.create("acme", { url: receiver.url, events: ["a"] });
    await first.publish("acme", { type: "a", data: 1 });
    await receiver.received(1);
    const calls = Promise.all([first.publish("acme", { type: "b", data: 2 }), first.api.tenants.put("other")]);
    const closed = first.close();
    const [published] = await calls;
    await expect(first.publish("acme", { type: "a", data: 3 })).rejects.toMatchObject({ code: "shutting_down" });
    await expect(first.api.tenants.get("acme")).rejects.toMatchObject({ code: "shutting_down" });
    receiver.release();
    await closed;
    const { api } = await embed(storage);
    expect((await api.endpoints.deliveries("acme", endpoint.id)).data).toMatchObject([{ status: "delivered" }]);
    expect(await api.events.get("acme", published.id)).toMatchObject({ data: 2 });
  });
});

test("bad input is refused by name", async () => {
  const hookwright = await embed({ ...newStorage("sqlite"), limits: { event_depth: 2 } });
  const publish = (fields: object, tenant = "acme") => hookwright.publish(tenant, { type: "a", data: 1, ...fields });
  await expect(publish({}, "nobody")).rejects.toMatchObject({ status: 404, code: "not_found" });
  await expect(publish({}, "_system")).rejects.toMatchObject({ status: 403, code: "forbidden" });
  await expect(publish({ type: "a b" })).rejects.toThrow(HookwrightError);
  await expect(publish({ data: [[[1]]] })).rejects.toThrow("limits.event_depth");
  await expect(publish({ data: undefined })).rejects.toThrow("An event needs data.");
  await expect(publish({ data: { total: Number.NaN } })).rejects.toThrow('"total" is NaN');
  await expect(publish({ occurredAt: 1 })).rejects.toThrow('"occurredAt" is not a field');
  await expect(publish({ occurred_at: new Date(Number.NaN) })).rejects.toThrow("occurred_at");
  await expect(hookwright.api.endpoints.create("acme", { url: "no", events: [] })).rejects.toMatchObject({
    status: 422,
  });
  await expect(createHookwright({ datadir: "x" })).rejects.toThrow("Did you mean dataDir?");
  await expect(createHookwright({ ...newStorage("sqlite"), sources: { shop: {} } })).rejects.toThrow(
    "sources.shop.url is missing",
  );
});

test("it serves the API once it is told to listen", async () => {
  const hookwright = await embed();
  const { token } = await hookwright.api.portalTokens.create("acme");
  const response = await fetch(`${await hookwright.listen()}/v1/tenants/acme`, {
    headers: { authorization: `Bearer ${token}` },
  });
  expect(await response.json()).toMatchObject({ id: "acme" });
});

eachKind((kind) => {
  test("the outbox helper writes a number as its text", async () => {
    const source = await installedSource(kind);
    await createOutbox({ schema: source.schema }).write(source.db, 42, { type: 1.5, id: 7, environment: 8n, data: 1 });
    expect(await source.rows("SELECT tenant, type, id, environment FROM hookwright_outbox")).toEqual([
      { tenant: "42", type: "1.5", id: "7", environment: "8" },
    ]);
  });

  test("the outbox helper publishes with the caller's transaction, and not without it", async () => {
    const source = await newSource(kind);
    const hookwright = await embed({ ...newStorage("sqlite"), sources: source.sources });
    await hookwright.installCapture();
    const outbox = createOutbox({ schema: source.schema });
    for (const end of ["ROLLBACK", "COMMIT"]) {
      await source.exec("BEGIN");
      await outbox.write(source.db, "acme", {
        id: end,
        type: "a",
        data: "it's",
        environment: "live",
        attributes: { k: 1 },
      });
      await source.exec(end);
    }
    await source.drained();
    expect((await hookwright.api.events.list("acme")).data).toMatchObject([{ id: "COMMIT", environment: "live" }]);
    expect(await hookwright.api.events.get("acme", "COMMIT")).toMatchObject({ data: "it's", attributes: { k: 1 } });
  });
});

test("an application that writes to SQLite on the engine's own thread is never locked out by the relay", async () => {
  const source = await newSource("sqlite");
  const hookwright = await embed({ ...newStorage("sqlite"), sources: source.sources });
  await hookwright.installCapture();
  const insert = source.db.prepare("INSERT INTO orders (id) VALUES (NULL)");
  let written = 0;
  await until(() => {
    insert.run();
    return ++written === 200;
  });
  await source.drained();
  expect((await hookwright.api.events.list("acme", { limit: 200 })).data).toHaveLength(200);
});

test("the outbox helper refuses a pool, which would write outside the transaction", async () => {
  const pool = new pg.Pool({ connectionString: testDatabaseUrl() });
  await expect(createOutbox().write(pool, "acme", { type: "a", data: 1 })).rejects.toThrow("pool.connect()");
});

test("an application that changes pg's type parsers and defaults can still install, publish and relay", async () => {
  const source = await newSource("postgres");
  for (const oid of Object.values(pg.types.builtins)) {
    const parser = pg.types.getTypeParser(oid);
    onTestFinished(() => pg.types.setTypeParser(oid, parser));
    pg.types.setTypeParser(oid, (text) => ({ mine: text }));
  }
  const { binary } = pg.defaults;
  onTestFinished(() => void Object.assign(pg.defaults, { binary }));
  pg.defaults.binary = true;

  const hookwright = await embed({ ...newStorage("postgres"), sources: source.sources });
  await hookwright.installCapture();
  expect(await hookwright.publish("acme", { type: "a", data: 1 })).toMatchObject({ duplicate: false });
  await source.exec("INSERT INTO orders (id) VALUES (1)");
  await until(async () => (await hookwright.api.events.list("acme")).data.length === 2);
  expect(await hookwright.api.sources.get("shop")).toMatchObject({ set_aside: 0, drift: [], warnings: [] });
});

test("a handle that the outbox helper cannot use throws at once, so the transaction rolls back", async () => {
  const source = await installedSource("sqlite", ORDERS, {});
  const prepare = vi.fn();
  const handles = {
    "an object of an unknown library": { query: {}, session: {}, run() {} },
    "a function with prepare": Object.assign(() => {}, { prepare }),
    "a Sequelize instance": { query: prepare, getDialect() {} },
    "a database of the sqlite3 package": { prepare, parallelize() {} },
    "a driver that prepares later": { prepare: () => Promise.reject(new Error("Later")) },
    "a driver that runs later": { prepare: () => ({ run: () => Promise.reject(new Error("Later")) }) },
    nothing: undefined,
  };
  for (const [name, handle] of Object.entries(handles)) {
    const placeOrder = source.db.transaction(() => {
      source.db.exec("INSERT INTO orders (id) VALUES (NULL)");
      createOutbox().write(handle, "acme", { type: "a", data: 1 });
    });
    expect(placeOrder, name).toThrow("outbox.write takes a pg client or a better-sqlite3 Database");
  }
  expect(await source.count("orders")).toBe(0);
  expect(prepare).not.toHaveBeenCalled();
});

test("the package's types check events against their map, and need no types of a database driver", () => {
  const path = (name: string) => fileURLToPath(new URL(name, import.meta.url));
  const options = ["--ignoreConfig", "--noEmit", "--strict", "--module", "nodenext", "--types", "node", "--listFiles"];
  const compile = (file: string) =>
    execFileSync(path("../../node_modules/.bin/tsc"), [...options, path(file)], { encoding: "utf8" });
  expect(compile("consumer.ts")).toContain("dist/index.d.ts");
  expect(compile("../../dist/index.d.ts")).not.toMatch(/@types\/(pg|better-sqlite3)/);
});
