import { sql } from "kysely";
import { expect, test } from "vitest";
import { copyInstallation } from "../../src/store/copy.js";
import { openCopyTarget } from "../../src/store/postgres/copy-target.js";
import { reopen } from "../../src/store/replay.js";
import { openSqlite } from "../../src/store/sqlite/open.js";
import { PRIORITY } from "../../src/store/tables.js";
import { portalToken, refusal, T } from "../api/calls.js";
import { PERIOD, sweep } from "../ops/support.js";
import { eachStore, type Server, startReceiver, startServer, until } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { newStorage, testDatabaseUrl } from "../support/storage.js";

const sharedServer = shareServer();

/** More than a task keeps queued, and than one slice of its search. */
const MANY = 2300;

const count = (server: Server, { path }, which = {}) =>
  server.ok("POST", `${path}/catch-up`, { ...which, dry_run: true });
const start = (server: Server, { path }, which = {}) => server.ok("POST", `${path}/catch-up`, which);
const read = (server: Server, { id }) => server.ok("GET", `${T}/tasks/${id}`);
const cancel = (server: Server, { id }) => server.ok("DELETE", `${T}/tasks/${id}`);
const numbers = (requests) => requests.map((request) => request.json.data.n);

function reaches(server: Server, task, holds: (task) => boolean) {
  return until(async () => [await read(server, task)].find(holds));
}
const finished = (server: Server, task) => reaches(server, task, ({ status }) => status === "finished");

/** Stores events that went to no endpoint. Publishing this many would take most of the test's time. */
async function seedMissed(server: Server, events: number) {
  const { db, table } = server.app.context.store;
  const now = sql.lit(server.clock.now());
  await sql`
    with recursive counter(n) as (select 1 union all select n + 1 from counter where n < ${sql.lit(events)})
    insert into ${table("events")} (tenant_key, id, type, environment, test, delivery_count, occurred_at, created_at, data)
    select key, 'old' || n, 'order.paid', 'default', 0, 0, ${now}, ${now}, ${Buffer.from('{"n":-1}')}
    from counter, ${table("tenants")} where id = 'acme' order by n`.execute(db);
}

/** Event 0 was missed, 1 is dead, 2 waits for a retry, and 3 waits untried behind the breaker and a `Retry-After`. */
async function afterOutage(server: Server, policy = {}) {
  const receiver = await startReceiver(500);
  await server.ok("PUT", T);
  await server.publish({ data: { n: 0 } });
  const breaker = { failures: 2, cooldown_seconds: 600 };
  const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [], breaker, ...policy } });
  await server.publish({ data: { n: 1 } });
  await server.settle();
  await server.ok("PATCH", endpoint.path, { policy: { retry_schedule: [3600, 3600] } });
  receiver.answer = [503, { "retry-after": "900" }];
  for (const n of [2, 3]) {
    await server.publish({ data: { n } });
    await server.settle();
  }
  expect(numbers(receiver.requests.splice(0))).toEqual([1, 2]);
  receiver.answer = 200;
  return { receiver, endpoint };
}

eachStore((kind) => {
  test("a catch-up sends what is dead, retrying and missed at once, each once, and agrees with its dry run", async () => {
    const server = await sharedServer(kind);
    const { receiver, endpoint } = await afterOutage(server);
    expect(await count(server, endpoint)).toEqual({ dead: 1, retrying: 2, missed: 1 });
    expect(await count(server, endpoint, { include: ["dead"] })).toEqual({ dead: 1, retrying: 0, missed: 0 });
    expect(receiver.requests).toEqual([]);

    const { status, body: task } = await server.call("POST", `${endpoint.path}/catch-up`);
    expect([status, task.total, task.counting]).toEqual([202, 4, false]);
    expect(await finished(server, task)).toMatchObject({ total: 4, delivered: 4, failed: 0, waiting_for: null });
    expect(numbers(receiver.requests).sort()).toEqual([0, 1, 2, 3]);
    expect(await count(server, endpoint)).toEqual({ dead: 0, retrying: 0, missed: 0 });
    expect((await server.ok("GET", `${T}/events`)).data.map((event) => event.delivery_count)).toEqual([1, 1, 1, 1]);
    expect(await server.deliveries(endpoint, "status=delivered")).toHaveLength(4);

    const empty = await start(server, endpoint);
    expect(empty).toMatchObject({ status: "finished", total: 0 });
    const listed = (await server.ok("GET", `${endpoint.path}/tasks`)).data;
    expect(listed.map((each) => each.id)).toEqual([empty.id, task.id]);
    expect(await cancel(server, task)).toMatchObject({ status: "finished", delivered: 4 });
  });

  test("missed events follow the router's rules and the period, and leave out tests and erased events", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver(500)];
    await server.ok("PUT", T);
    await server.publish({ data: { n: 1, total: 500 } });
    await server.advance(10);
    const since = new Date(server.clock.now()).toISOString();
    await server.publish({ data: { n: 2, total: 500 } });
    await server.publish({ data: { n: 3, total: 5 } });
    await server.publish({ data: { n: 4, total: 500 }, type: "user.created" });
    await server.publish({ data: { n: 5, total: 500 }, environment: "staging" });
    await server.publish({ data: { n: 6, total: 500 }, id: "erased" });
    await server.ok("DELETE", `${T}/events/erased/data`);
    const endpoint = await server.endpoint(receiver.url, { events: ["order.*"], filter: { total: { $gte: 100 } } });
    const all = await server.endpoint(receiver.url);
    await server.ok("POST", `${all.path}/test`);
    receiver.answer = 200;

    expect(await count(server, all)).toEqual({ dead: 0, retrying: 0, missed: 4 });
    expect((await count(server, endpoint)).missed).toBe(2);
    expect((await count(server, endpoint, { until: since })).missed).toBe(1);
    expect(await finished(server, await start(server, endpoint, { since }))).toMatchObject({ since, delivered: 1 });
    expect(numbers(receiver.requests.slice(1))).toEqual([2]);
    const erased = await server.call("POST", `${T}/events/erased/send`, { endpoint_id: all.id });
    expect(erased.body).toMatchObject({ status: 409, detail: expect.stringContaining("erased") });
  });

  test("cancelling puts back what was not sent, and it can be caught up later", async () => {
    const server = await sharedServer(kind);
    const { receiver, endpoint } = await afterOutage(server);
    const states = async () => (await server.deliveries(endpoint)).map((each) => [each.status, each.next_attempt_at]);
    const before = await states();
    await server.ok("PATCH", endpoint.path, { status: "paused" });
    const [task, again] = await Promise.all([start(server, endpoint), start(server, endpoint)]);
    expect(task).toMatchObject({ id: again.id, status: "running", total: 4, waiting_for: "paused" });
    const other = await server.call("POST", `${endpoint.path}/catch-up`, { include: ["dead"] });
    expect(other.body).toMatchObject({ status: 409, detail: expect.stringContaining(task.id) });

    expect(await cancel(server, task)).toMatchObject({ status: "cancelled", total: 4, delivered: 0, failed: 0 });
    expect(await states()).toEqual([...before, ["cancelled", null]]);
    expect(await count(server, endpoint)).toEqual({ dead: 1, retrying: 2, missed: 1 });
    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.settle();
    expect(numbers(receiver.requests)).toEqual([3]);
    expect(await finished(server, await start(server, endpoint))).toMatchObject({ total: 3, delivered: 3 });
    expect(numbers(receiver.requests).sort()).toEqual([0, 1, 2, 3]);
  });

  test("a long catch-up queues a window, which holds back an ordered endpoint's later events", async () => {
    const server = await sharedServer(kind);
    const endpoint = await server.endpoint((await startReceiver()).url, {
      status: "paused",
      policy: { ordered: true },
    });
    await seedMissed(server, MANY);
    expect((await count(server, endpoint)).missed).toBe(MANY);
    const task = await start(server, endpoint);
    expect(task.total).toBe(MANY);
    await until(async () => (await server.ok("GET", endpoint.path)).backlog === 2000);
    const queued = await server.db.selectFrom("pending").selectAll().execute();
    await server.publish();

    // What the lane would send next, had it sent all that is queued.
    const request = {
      endpointKey: queued[0].endpoint_key,
      limit: 1,
      ordered: true,
      skip: queued.map((row) => row.event_seq),
    };
    expect(await server.app.context.store.peek([request])).toEqual([]);
    await cancel(server, task);
    expect(await server.app.context.store.peek([request])).toHaveLength(1);
    expect(await count(server, endpoint)).toEqual({ dead: 0, retrying: 1, missed: MANY });

    await server.ok("DELETE", T);
    for (const table of ["tasks", "task_items"])
      expect(await server.db.selectFrom(table).selectAll().execute()).toEqual([]);
  });

  test("send makes the delivery that routing did not, adds nothing to one that is queued, and replays one that ended", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver()];
    const endpoint = await server.endpoint(receiver.url, { events: ["user.*"], filter: { never: true } });
    const event = await server.publish();
    await server.advance(3600);
    const send = (id = event.id, to = endpoint) =>
      server.call("POST", `${T}/events/${id}/send`, { endpoint_id: to.id });
    await server.ok("PATCH", endpoint.path, { status: "paused" });
    const { status, body } = await send();
    expect([status, body.created]).toEqual([202, true]);
    expect((await send()).body.created).toBe(false);
    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.settle();
    expect(receiver.requests).toHaveLength(1);
    expect((await send()).body).toEqual({ delivery_id: body.delivery_id, created: false });
    await server.settle();
    expect(receiver.requests.map((request) => request.headers["webhook-id"])).toEqual([event.id, event.id]);
    expect(await server.deliveries(endpoint)).toMatchObject([
      { id: body.delivery_id, status: "delivered", attempt_count: 2 },
    ]);
    expect(await server.ok("GET", `${T}/events/${event.id}`)).toMatchObject({ delivery_count: 1 });

    const staging = await server.endpoint(receiver.url, { environment: "staging" });
    const archie = await server.endpoint(receiver.url, { profile: "archie" });
    const { event_id: testEvent } = await server.ok("POST", `${endpoint.path}/test`);
    await server.ok("DELETE", endpoint.path);
    for (const [answer, told] of [
      [await send(event.id, staging), "another environment"],
      [await send(event.id, archie), "cannot carry"],
      [await send(testEvent, archie), "test event"],
      [await send(), "revoked"],
    ]) {
      expect(answer.body).toMatchObject({ status: 409, detail: expect.stringContaining(told) });
    }
  });
});

test("an ordered endpoint gets its events in order", async () => {
  const server = await sharedServer("sqlite");
  const { receiver, endpoint } = await afterOutage(server, { ordered: true });
  const task = await start(server, endpoint);
  await server.publish({ data: { n: 4 } });
  await finished(server, task);
  expect(numbers(await receiver.received(5))).toEqual([0, 1, 2, 3, 4]);
});

test("a new event passes the backlog that a catch-up is sending", async () => {
  const [server, receiver] = [await sharedServer("sqlite"), await startReceiver(410)];
  const endpoint = await server.endpoint(receiver.url, { policy: { max_concurrency: 1 } });
  await server.publishMany(12);
  await server.settle();
  expect(await server.ok("GET", endpoint.path)).toMatchObject({ status: "disabled" });
  receiver.requests.length = 0;
  receiver.answer = "hang";
  const task = await start(server, endpoint);
  await receiver.received(1);
  await server.publish({ data: { n: "new" } });
  await server.settle(1);
  receiver.answer = 200;
  receiver.release();
  expect(await finished(server, task)).toMatchObject({ total: 12, delivered: 12 });
  expect(numbers(receiver.requests).indexOf("new")).toBe(1);
});

test("a receiver that is still down holds the task up, and what failed goes on retrying", async () => {
  const server = await sharedServer("sqlite");
  const { receiver, endpoint } = await afterOutage(server, { max_concurrency: 1 });
  receiver.answer = 500;
  const task = await start(server, endpoint);
  expect(await reaches(server, task, ({ failed }) => failed === 2)).toMatchObject({
    status: "running",
    waiting_for: "receiver",
  });
  receiver.answer = 200;
  await server.advance(600);
  expect(await finished(server, task)).toMatchObject({ total: 4, delivered: 2, failed: 2 });
  expect(await count(server, endpoint)).toEqual({ dead: 0, retrying: 2, missed: 0 });
});

test.each([
  ["the breaker", 500, "receiver", 2],
  ["a disabled endpoint", 410, "disabled", 1],
])("repeating the request ends a task's wait for %s", async (_, answer, wait, failures) => {
  const server = await sharedServer("sqlite");
  const { receiver, endpoint } = await afterOutage(server, { max_concurrency: 1 });
  receiver.answer = answer;
  const task = await start(server, endpoint);
  await reaches(server, task, ({ failed, waiting_for }) => failed === failures && waiting_for === wait);
  receiver.answer = 200;
  expect((await start(server, endpoint)).id).toBe(task.id);
  expect(await finished(server, task)).toMatchObject({ delivered: 4 - failures, failed: failures });
  expect((await server.ok("GET", "/v1/audit-log")).data[0]).toMatchObject({ action: "task.resumed", target: task.id });
});

test("a task says that it waits for an ordered endpoint's older retry, which repeating the request sends", async () => {
  const [server, receiver] = [await sharedServer("sqlite"), await startReceiver(500)];
  const endpoint = await server.endpoint(receiver.url, { events: ["order.*"], policy: { ordered: true } });
  await server.publish({ data: { n: 0 } });
  await server.publish({ data: { n: 1 }, type: "user.created" });
  await server.settle();
  await server.ok("PATCH", endpoint.path, { events: ["*"] });
  receiver.answer = 200;
  const task = await start(server, endpoint, { include: ["missed"] });
  expect(task).toMatchObject({ total: 1, waiting_for: "receiver" });
  await finished(server, await start(server, endpoint, { include: ["missed"] }));
  expect(numbers(receiver.requests)).toEqual([0, 0, 1]);
});

test("a success that is recorded while its delivery is being queued again is not sent twice", async () => {
  const [server, receiver] = [await sharedServer("postgres"), await startReceiver("hang")];
  const { store } = server.app.context;
  await server.ok("PUT", T);
  await server.publish();
  const endpoint = await server.endpoint(receiver.url);
  const task = await start(server, endpoint);
  await receiver.received(1);
  await cancel(server, task);
  const { endpoint_key, event_seq } = await server.db.selectFrom("deliveries").selectAll().executeTakeFirstOrThrow();
  // This is how the next catch-up queues it. The attempt's commit starts meanwhile, and waits for the lock.
  await store.transaction(async (tx) => {
    await reopen(store, tx, endpoint_key, [event_seq], PRIORITY.bulk, server.clock.now());
    receiver.answer = 200;
    receiver.release();
    const blocked = sql`select from pg_locks where not granted and pg_backend_pid() = any (pg_blocking_pids(pid))`;
    await until(async () => (await blocked.execute(tx)).rows.length > 0);
  });
  await server.settle();
  expect(await server.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 1 }]);
});

test("an attempt in flight is not repeated by a start, and is still counted after a cancellation", async () => {
  const [server, receiver] = [await sharedServer("sqlite"), await startReceiver(500)];
  await server.ok("PUT", T);
  await server.publish({ data: { n: 0 } });
  const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [10, 10] } });
  await server.publish({ data: { n: 1 } });
  await server.settle();
  receiver.answer = "hang";
  await server.advance(10, 1);
  const task = await start(server, endpoint);
  await receiver.received(3);
  await cancel(server, task);
  receiver.release();
  expect(await reaches(server, task, ({ delivered }) => delivered === 2)).toMatchObject({ status: "cancelled" });
  await server.settle();
  expect(numbers(receiver.requests)).toEqual([1, 1, 0]);
  expect(await count(server, endpoint)).toEqual({ dead: 0, retrying: 0, missed: 0 });
});

test("an erased event's delivery is left out of a replay and a catch-up", async () => {
  const server = await sharedServer("sqlite");
  const { receiver, endpoint } = await afterOutage(server);
  const [dead] = await server.deliveries(endpoint, "status=dead");
  const [retrying] = await server.deliveries(endpoint, "status=pending");
  await server.ok("DELETE", `${T}/events/${dead.event_id}/data`);
  expect((await server.call("POST", `${T}/deliveries/${dead.id}/replay`)).body.detail).toContain("erased");
  expect(await server.ok("POST", `${endpoint.path}/replay`)).toEqual({ count: 0 });

  await server.ok("PATCH", endpoint.path, { status: "paused" });
  const task = await start(server, endpoint);
  expect(task.total).toBe(3);
  await server.ok("DELETE", `${T}/events/${retrying.event_id}/data`);
  await server.ok("PATCH", endpoint.path, { status: "active" });
  expect(await finished(server, task)).toMatchObject({ total: 2, delivered: 2, failed: 0 });
  expect(numbers(receiver.requests).sort()).toEqual([0, 2]);
});

test("bad input and a revoked endpoint are refused, revoking cancels a task, and portal tokens are limited", async () => {
  const server = await sharedServer("sqlite");
  const endpoint = await server.endpoint((await startReceiver()).url, { status: "paused" });
  const post = (body, options?) => server.call("POST", `${endpoint.path}/catch-up`, body, options);
  expect(refusal(await post({ since: 20, until: 10 }))).toEqual([422, "until"]);
  expect(refusal(await post({ since: "yesterday", dry_run: true }))).toEqual([422, "since"]);
  expect(refusal(await post({ include: [] }))).toEqual([422, "include"]);
  const portal = await portalToken(server);
  for (let allowed = 0; allowed < 10; allowed++) expect((await post({ include: ["dead"] }, portal)).status).toBe(202);
  expect((await post({}, portal)).body.detail).toContain("portal_replays_per_minute");

  await server.publish();
  const task = await start(server, endpoint);
  await server.ok("DELETE", endpoint.path);
  await reaches(server, task, ({ status }) => status === "cancelled");
  expect((await post({ dry_run: true })).body.code).toBe("endpoint_revoked");
  expect((await server.ok("GET", "/v1/audit-log")).data).toContainEqual(
    expect.objectContaining({
      action: "endpoint.catch_up_started",
      detail: expect.objectContaining({ task_id: task.id }),
    }),
  );
});

test("a task that an api node began is finished by the next node, and pruned after the retention period", async () => {
  const receiver = await startReceiver();
  const first = await startServer("postgres", { settings: { role: "api" } });
  await first.ok("PUT", T);
  await first.publishMany(3);
  const task = await start(first, await first.endpoint(receiver.url));
  await first.close();

  const second = await startServer(first.storage, { clock: first.clock, settings: { databasePoolSize: 3 } });
  expect(await finished(second, task)).toMatchObject({ total: 3, delivered: 3 });
  expect(numbers(receiver.requests).sort()).toEqual([0, 1, 2]);
  await sweep(second, PERIOD - 1);
  await read(second, task);
  await sweep(second, 1);
  expect((await second.call("GET", `${T}/tasks/${task.id}`)).status).toBe(404);
});

test("a running task moves from SQLite to PostgreSQL with its installation", async () => {
  const old = await startServer("sqlite");
  const receiver = await startReceiver();
  await old.ok("PUT", T);
  await old.publishMany(3);
  const endpoint = await old.endpoint(receiver.url, { status: "paused" });
  const task = await start(old, endpoint);
  await old.close();

  const storage = { ...newStorage("postgres"), masterKey: old.storage.masterKey };
  const source = await openSqlite(old.storage.dataDir);
  const target = await openCopyTarget({ url: testDatabaseUrl(), schema: storage.databaseSchema, timeoutMs: 20_000 });
  await copyInstallation(source.db, target, () => {});
  await Promise.all([source.close(), target.close()]);
  const moved = await startServer(storage, { clock: old.clock, settings: { databasePoolSize: 3 } });
  await moved.ok("PATCH", endpoint.path, { status: "active" });
  expect(await finished(moved, task)).toMatchObject({ total: 3, delivered: 3 });
  expect(numbers(receiver.requests).sort()).toEqual([0, 1, 2]);
});
