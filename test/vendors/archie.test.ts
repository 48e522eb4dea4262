import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { apiKey, refusal } from "../api/calls.js";
import { newSource } from "../capture/sources.js";
import { startReceiver, startServer, until } from "../support/harness.js";
import type { Received } from "../support/receiver.js";
import type { StoreKind } from "../support/storage.js";

/* Follows Archie's manual from top to bottom, as a customer with a project, a token and a database would. */

const WEBHOOKS = "/api/rest/_webhooks";
const SECRET = "whsec_chosen_by_the_customer";
const OPERATIONS = ["INSERT", "UPDATE", "DELETE"];
const ORDERS = 'CREATE TABLE orders (id text PRIMARY KEY, total numeric, status text, "customerId" text)';

/** The operator's part: one project, whose database is a source that follows its schema. */
async function startProject(kind: StoreKind) {
  const source = await newSource(kind, ORDERS, { environment: "master", follow_schema: true, tables: { "*": {} } });
  const server = await startServer("sqlite", { settings: { compat: ["archie"], sources: source.sources } });
  await server.ok("PUT", "/v1/tenants/acme", { profile: "archie" });
  const { token } = await apiKey(server, ["webhooks:read", "webhooks:write"], "acme");
  const as = { token, headers: { "X-Project-ID": "acme", environment: "master" } };
  const call = (method: string, path = "", body?: object) => server.call(method, WEBHOOKS + path, body, as);
  const ok = (method: string, path = "", body?: object) => server.ok(method, WEBHOOKS + path, body, as);

  return {
    server,
    source,
    token,
    call,
    ok,
    async subscribe(fields: object = {}) {
      const receiver = await startReceiver();
      const body = { table: "orders", events: OPERATIONS, url: receiver.url, secret: SECRET, ...fields };
      return { receiver, path: `/${(await ok("POST", "", body)).webhook.id}` };
    },
    /** Changes the customer's data, and waits for all that is sent because of it. */
    async write(sql: string) {
      await source.exec(sql);
      await source.drained();
      await server.settle();
    },
  };
}

/** The manual has two receivers. One signs the bytes that came, and the other signs the body after parsing it. */
function isSignedWith(secret: string, { headers, text, json }: Received) {
  return [text, JSON.stringify(json)].every((payload) => {
    const digest = createHmac("sha256", secret).update(payload).digest("hex");
    return headers["x-archie-signature"] === `sha256=${digest}` && headers["x-webhook-signature"] === digest;
  });
}

test("a customer creates webhooks, receives and verifies changes, rotates the secret and deletes", async () => {
  const { server, token, call, ok, subscribe, write } = await startProject("postgres");
  const receiver = await startReceiver();

  // The manual's command goes through /gw, and has the environment in its body only.
  const asPrinted = { token, headers: { "X-Project-ID": "acme" } };
  const fields = { projectId: "acme", environment: "master", table: "orders", events: OPERATIONS, url: receiver.url };
  const body = { ...fields, secret: SECRET, active: true };
  const { webhook } = await server.ok("POST", `/gw${WEBHOOKS}`, body, asPrinted);
  const path = `/${webhook.id}`;
  expect(webhook).toMatchObject({ ...fields, id: expect.stringMatching(/^wh_/), active: true });
  expect(await ok("GET")).toEqual({ webhooks: [webhook] });

  for (const method of ["GET", "DELETE"]) {
    expect((await server.call(method, WEBHOOKS + path, undefined, asPrinted)).status).toBe(400);
  }
  expect((await server.call("POST", WEBHOOKS, body, { ...asPrinted, token: null })).status).toBe(401);
  expect(refusal(await call("POST", "", { ...body, environment: "staging" }))).toEqual([422, "environment"]);
  expect(refusal(await call("POST", "", { ...body, url: "http://192.0.2.1/hook" }))).toEqual([422, "url"]);
  expect(refusal(await call("POST", "", { ...body, secret: undefined }))).toEqual([422, "secret"]);

  const filtered = await subscribe({ events: ["UPDATE"], filter: { status: "completed" } });
  const selected = await subscribe({ events: ["INSERT"], select: ["id", "total"] });
  await write("INSERT INTO orders VALUES ('o1', 99.50, 'pending', 'c1')");
  await write("UPDATE orders SET total = 120");
  await write("UPDATE orders SET total = 125, status = 'completed'");
  await write("DELETE FROM orders");

  const record = { id: "o1", total: 99.5, status: "pending", customerId: "c1" };
  const last = { ...record, total: 125, status: "completed" };
  expect(receiver.requests[0].json).toEqual({
    id: expect.stringMatching(/^evt_/),
    timestamp: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/),
    project_id: "acme",
    environment: "master",
    table: "orders",
    event: "INSERT",
    record,
    data: record,
    changed_fields: [],
  });
  expect(receiver.requests.slice(2).map(({ json }) => json)).toMatchObject([
    { event: "UPDATE", record: last, changed_fields: ["total", "status"] },
    { event: "DELETE", record: last, changed_fields: [] },
  ]);
  expect(filtered.receiver.requests.map(({ json }) => json.id)).toEqual([receiver.requests[2].json.id]);
  expect(selected.receiver.requests.map(({ json }) => json.record)).toEqual([{ id: "o1", total: 99.5 }]);
  for (const request of receiver.requests) {
    expect(request.headers).toMatchObject({
      "content-type": "application/json",
      "x-archie-event": request.json.event,
      "x-archie-delivery": request.json.id,
    });
    expect(isSignedWith(SECRET, request)).toBe(true);
  }

  const inspected = await ok("GET", path);
  expect(inspected.webhook).toEqual(webhook);
  expect(inspected.deliveries).toEqual(
    receiver.requests.toReversed().map(({ json }) => ({
      id: expect.any(String),
      eventId: json.id,
      status: "delivered",
      httpStatus: 200,
      attempts: 1,
      createdAt: expect.stringMatching(/Z$/),
    })),
  );

  await ok("PATCH", path, { active: false, secret: "whsec_the_next_one" });
  await write("INSERT INTO orders (id) VALUES ('o2')");
  expect(receiver.requests).toHaveLength(4);
  await ok("PATCH", path, { active: true });
  expect(isSignedWith("whsec_the_next_one", (await receiver.received(5))[4])).toBe(true);

  await ok("DELETE", path);
  await write("INSERT INTO orders (id) VALUES ('o3')");
  expect(receiver.requests).toHaveLength(5);
  expect((await call("GET", path)).status).toBe(404);
});

test("a customer subscribes to any table that exists, and gets every column", async () => {
  const { server, source, call, ok, subscribe, write } = await startProject("postgres");
  await source.exec('CREATE TABLE "_größen" (id integer); CREATE TABLE 注文 (id integer)');
  const { receiver, path } = await subscribe({ table: "_größen" });
  await write(`ALTER TABLE "_größen" ADD "höhe" integer; INSERT INTO "_größen" VALUES (1, 2)`);
  await ok("PATCH", path, { table: "注文" });
  await write("INSERT INTO 注文 VALUES (3)");
  expect(receiver.requests.map(({ json }) => [json.table, json.record])).toEqual([
    ["_größen", { id: 1, höhe: 2 }],
    ["注文", { id: 3 }],
  ]);
  expect(receiver.requests.every((request) => isSignedWith(SECRET, request))).toBe(true);

  const misspelt = { table: "ordres", events: OPERATIONS, url: receiver.url, secret: SECRET };
  expect(refusal(await call("POST", "", misspelt))).toEqual([422, "table"]);
  expect(refusal(await call("PATCH", path, misspelt))).toEqual([422, "table"]);
  expect((await ok("GET")).webhooks).toMatchObject([{ table: "注文" }]);

  // The native routes wait for a table too, and a format with the type in a header encodes it.
  const native = await startReceiver();
  await source.exec("CREATE TABLE café (id integer)");
  const endpoint = await server.endpoint(native.url, { profile: "github", environment: "master", events: ["café.*"] });
  await write("INSERT INTO café VALUES (4)");
  expect(native.requests.map(({ headers }) => headers["x-github-event"])).toEqual(["caf%C3%A9.insert"]);
  expect(await server.deliveries(endpoint, "event_type=caf%C3%A9.insert")).toHaveLength(1);
  await server.ok("PUT", "/v1/event-types/caf%C3%A9.insert", { description: "A new café" });
});

test("an outage spends five attempts, opens the breaker, and leaves dead letters that outlast later successes", async () => {
  const { server, ok, subscribe, write } = await startProject("sqlite");
  const { receiver, path } = await subscribe();
  const insert = (first: number, count: number) =>
    write(`INSERT INTO orders (id) VALUES ${Array.from({ length: count }, (_, n) => `('${first + n}')`).join()}`);

  receiver.answer = 500;
  await insert(0, 1);
  for (const [retries, seconds] of [1, 5, 30, 300].entries()) {
    await server.advance(seconds - 0.1);
    expect(receiver.requests).toHaveLength(retries + 1);
    await server.advance(0.1);
  }
  expect(new Set(receiver.requests.map(({ headers }) => headers["x-archie-delivery"])).size).toBe(1);
  expect((await ok("GET", path)).deliveries).toMatchObject([{ status: "dead_letter", httpStatus: 500, attempts: 5 }]);

  await insert(1, 204);
  await server.advance(119);
  expect(receiver.requests).toHaveLength(5);
  await server.advance(1);
  expect(receiver.requests).toHaveLength(6);

  const stillPending = async () => (await server.ok("GET", "/v1/tenants/acme/deliveries?status=pending")).data.length;
  for (let minute = 0; minute < 20; minute++) await server.advance(60);
  await until(async () => (await stillPending()) === 0);

  receiver.answer = 200;
  await server.advance(120);
  const sentBefore = receiver.requests.length;
  await insert(1000, 60);
  expect(receiver.requests.length - sentBefore).toBe(60);

  const newest = await ok("GET", path);
  const older = await ok("GET", `${path}?cursor=${newest.nextCursor}`);
  const dead = [...newest.deliveries, ...older.deliveries].filter(({ status }) => status === "dead_letter");
  expect(newest.deliveries[0].status).toBe("delivered");
  expect([new Set(dead.map(({ id }) => id)).size, older.nextCursor]).toEqual([205, undefined]);

  expect(dead.at(-1).id).toMatch(/^del_/);
  await server.ok("POST", `/v1/tenants/acme/deliveries/${dead.at(-1).id}/replay`);
  expect((await receiver.received(sentBefore + 61)).at(-1).json.id).toBe(receiver.requests[0].json.id);
});
