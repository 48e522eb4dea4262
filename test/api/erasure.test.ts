import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createEventReader } from "../../src/delivery/event-reader.js";
import { weightOf } from "../../src/delivery/job.js";
import { awaitHolders } from "../../src/store/await-holders.js";
import { BULK_ROWS } from "../../src/store/bulk.js";
import { erasePayload } from "../../src/store/erase-payload.js";
import { eachStore, type Server, startReceiver, startServer, until } from "../support/harness.js";
import type { Received, Receiver } from "../support/receiver.js";
import { shareServer } from "../support/shared-server.js";
import { apiKey, portalToken, T, UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();
const SECRET = "card-4242424242424242";
const PRIVATE = { id: "private", data: { card: SECRET }, attributes: { note: SECRET } };

const erase = (server: Server, id = "private") => server.call("DELETE", `${T}/events/${id}/data`);

/** Answers with the payload in the body, in a header and in a redirect's address. */
function echo({ response }: Received, status = 302, text = SECRET) {
  response.writeHead(status, { location: `/login?card=${text}`, "x-error": text }).end(`Cannot read ${text}`);
  return "hang" as const;
}

/** Leaves the private event, and one after it, in a lane's memory behind a request that hangs. */
async function queueBehindOne(server: Server, receiver: Receiver) {
  await server.endpoint(receiver.url, { policy: { max_concurrency: 1 } });
  await server.publish({ id: "first" });
  await receiver.received(1);
  await server.publish(PRIVATE);
  await server.publish({ id: "last" });
  await server.settle(1);
  expect(server.app.context.activity().bufferedBytes).toBeGreaterThan(2 * weightOf(SECRET.length));
}

async function tablesWithSecret({ db }: Server) {
  const tables = ["events", "deliveries", "earlier_attempts", "lanes", "notices", "mail", "audit_log"] as const;
  const found = [];
  for (const table of tables) {
    const rows = await db.selectFrom(table).selectAll().execute();
    if (rows.some((row) => Object.values(row).some((value) => String(value).includes(SECRET)))) found.push(table);
  }
  return found;
}

function sqliteFilesWith({ storage: { dataDir } }: Server, text: string) {
  const files = readdirSync(dataDir).filter((name) => /\.db(-wal)?$/.test(name));
  return files.filter((name) => readFileSync(join(dataDir, name)).includes(text));
}

eachStore((kind) => {
  test("erasing removes the payload and every echo of it, cancels what is pending, and can be repeated", async () => {
    const server = await sharedServer(kind);
    const receiver = await startReceiver(echo);
    const operator = await server.endpoint((await startReceiver()).url, {}, "_system");
    const retrying = await server.endpoint(receiver.url, { policy: { retry_schedule: [10, 10] } });
    await server.endpoint(receiver.url, { policy: { retry_schedule: [], disable_after: { consecutive_failures: 1 } } });
    await server.publish(PRIVATE);
    await server.settle();
    await server.advance(10);
    const alerts = async () => (await server.ok("GET", "/v1/tenants/_system/events")).data;
    await until(async () => (await alerts()).length === 2);
    expect(await tablesWithSecret(server)).toEqual(["events", "deliveries", "earlier_attempts"]);

    expect((await erase(server)).status).toBe(204);
    const erasedAt = new Date(server.clock.now()).toISOString();
    await server.advance(60);
    expect((await erase(server)).status).toBe(204);

    expect(await tablesWithSecret(server)).toEqual([]);
    expect(receiver.requests).toHaveLength(3);
    const event = await server.ok("GET", `${T}/events/private`);
    expect(event).toMatchObject({ data: null, attributes: null, erased_at: erasedAt });
    expect(event.deliveries.map(({ status }) => status)).toEqual(["cancelled", "dead"]);
    const { attempts } = await server.ok("GET", `${T}/deliveries/${event.deliveries[0].id}`);
    const attempt = { http_status: 302, error: { code: "redirect" }, response_excerpt: null };
    expect(attempts).toMatchObject([attempt, attempt]);
    expect((await server.ok("GET", retrying.path)).backlog).toBe(0);
    const entries = (await server.ok("GET", "/v1/audit-log")).data.filter(({ action }) => action === "event.erased");
    expect(entries).toMatchObject([{ actor: "admin", tenant: "acme", target: "private", detail: { cancelled: 1 } }]);
    await server.ok("DELETE", operator.path);
  });

  test.each([
    [302, "cancelled"],
    [200, "delivered"],
  ])("an attempt in flight that ends in %i is logged without its response", async (httpStatus, status) => {
    const server = await sharedServer(kind);
    const receiver = await startReceiver(echo);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [10, 10] } });
    await server.publish(PRIVATE);
    await server.settle();
    receiver.answer = "hang";
    await server.advance(10, 1);
    const [, inFlight] = await receiver.received(2);
    await erase(server);
    const lateEcho = `${SECRET}-after-${httpStatus}`;
    // A short answer could be overwritten by chance.
    echo(inFlight, httpStatus, lateEcho.repeat(100));
    await server.advance(1);
    await server.advance(60);
    expect(await server.deliveries(endpoint)).toMatchObject([{ status, attempt_count: 2, http_status: httpStatus }]);
    expect(await tablesWithSecret(server)).toEqual([]);
    if (kind === "sqlite") expect(sqliteFilesWith(server, lateEcho)).toEqual([]);
    expect(receiver.requests).toHaveLength(2);
  });

  test("an erased event is not replayed, sent or published anew", async () => {
    const server = await sharedServer(kind);
    const receiver = await startReceiver(500);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [] } });
    const large = { ...PRIVATE, data: { card: SECRET, pad: "x".repeat(20_000) } };
    await server.publish(large);
    await server.settle();
    await erase(server);
    const [delivery] = await server.deliveries(endpoint);
    expect((await server.call("POST", `${T}/deliveries/${delivery.id}/replay`)).status).toBe(409);
    expect((await server.call("POST", `${T}/events/private/send`, { endpoint_id: endpoint.id })).status).toBe(409);
    const toCatchUp = await server.ok("POST", `${endpoint.path}/catch-up`, { dry_run: true });
    expect(toCatchUp).toMatchObject({ dead: 0, retrying: 0, missed: 0 });
    expect(await server.ok("POST", `${endpoint.path}/replay`, {})).toMatchObject({ count: 0 });
    expect(await server.publish(large)).toEqual({ id: "private", deliveries: 1, duplicate: true });
    expect((await server.call("POST", `${T}/events`, { ...large, type: "order.lost" })).status).toBe(409);
    await server.settle();
    expect(receiver.requests).toHaveLength(1);
    expect(await tablesWithSecret(server)).toEqual([]);
  });

  test("more attempts than one batch holds are all erased, and no other event's", async () => {
    const server = await sharedServer(kind);
    await server.endpoint(UNUSED_URL, { status: "paused" });
    await server.publish(PRIVATE);
    await server.publish();
    const keys = server.db.selectFrom("deliveries").select(["event_seq", "endpoint_key"]).orderBy("event_seq", "desc");
    const [other, erased] = await keys.execute();
    const many = Array.from({ length: 2 * BULK_ROWS + 1 }, (_, number) => ({ ...erased, number, excerpt: SECRET }));
    await server.db
      .insertInto("earlier_attempts")
      .values([...many, { ...other, number: 1, excerpt: "kept" }])
      .execute();
    await erase(server);
    const left = server.db.selectFrom("earlier_attempts").select("excerpt").where("excerpt", "is not", null);
    expect(await left.execute()).toEqual([{ excerpt: "kept" }]);
  });

  if (kind === "postgres") {
    test("a job in another node's memory is dropped before the answer comes", async () => {
      const worker = await sharedServer(kind);
      const api = await startServer(worker.storage, { settings: { role: "api" }, clock: worker.clock });
      const receiver = await startReceiver("hang");
      await queueBehindOne(worker, receiver);
      expect((await erase(api)).status).toBe(204);
      receiver.answer = 200;
      receiver.release();
      await worker.settle();
      expect(receiver.requests.map(({ headers }) => headers["webhook-id"])).toEqual(["first", "last"]);
    });

    test("a holder that does not answer is waited for, until its lease has ended", async () => {
      const server = await sharedServer(kind);
      const { store } = server.app.context;
      await server.endpoint(UNUSED_URL, { status: "paused" });
      await server.settle();
      const silent = { id: "silent", token: "silent", expires_at: Date.now() + 60_000, busy_lanes: -1 };
      await server.db.insertInto("nodes").values(silent).execute();
      await server.db.insertInto("lanes").values({ endpoint_key: 999, holder: "silent" }).execute();
      expect(await awaitHolders(store, [999], 30, () => {})).toBe(false);
      await server.db.updateTable("nodes").set({ expires_at: 0 }).where("id", "=", "silent").execute();
      expect(await awaitHolders(store, [999], 20_000, () => {})).toBe(true);
      expect(await server.db.selectFrom("nodes").select("id").where("id", "=", "silent").execute()).toEqual([]);
    });
    return;
  }

  test("a job in a lane's memory is dropped, and those behind it are sent", async () => {
    const server = await sharedServer(kind);
    const receiver = await startReceiver("hang");
    await queueBehindOne(server, receiver);
    await erase(server);
    receiver.answer = 200;
    receiver.release();
    await server.settle();
    expect(receiver.requests.map(({ headers }) => headers["webhook-id"])).toEqual(["first", "last"]);
  });

  test("the lane of a dead delivery is waited for too, since it may not have heard of a cancelled catch-up", async () => {
    const server = await sharedServer(kind);
    await server.endpoint((await startReceiver(500)).url, { policy: { retry_schedule: [] } });
    await server.publish(PRIVATE);
    await server.settle();
    const event = server.db.selectFrom("events").selectAll().where("id", "=", "private");
    const { seq, tenant_key } = await event.executeTakeFirstOrThrow();
    const erasure = { eventSeq: seq, tenantKey: tenant_key, now: server.clock.now(), record: async () => {} };
    expect(await erasePayload(server.app.context.store, erasure)).toHaveLength(1);
  });

  test("no earlier copy of a row keeps an erased payload in the files", async () => {
    const server = await sharedServer(kind);
    const receiver = await startReceiver(({ response, json }) => {
      response.writeHead(500).end(json.data);
      return "hang";
    });
    await server.endpoint(receiver.url, { policy: { retry_schedule: [10], breaker: null, jitter: 0 } });
    // Enough rows to split pages, each of which a retry then rewrites.
    const ids = Array.from({ length: 20 }, (_, n) => `moved${n}`);
    const events = ids.map((id) => ({ tenant: "acme", id, type: "order.paid", data: "in-a-moved-row ".repeat(20) }));
    await server.ok("POST", "/v1/events/batch", { events });
    await server.settle();
    await server.advance(10);
    await Promise.all(ids.map((id) => erase(server, id)));
    expect(sqliteFilesWith(server, "in-a-moved-row")).toEqual([]);
  });

  test("a large payload is gone from the files, and is not shared from memory", async () => {
    const server = await sharedServer(kind);
    await server.ok("PUT", T);
    const marker = "only-in-this-large-payload ";
    await server.publish({ id: "private", data: marker.repeat(5000) });
    const { seq } = await server.db
      .selectFrom("events")
      .select("seq")
      .where("id", "=", "private")
      .executeTakeFirstOrThrow();
    const read = createEventReader(server.db);
    const inMemory = await read([seq]);
    expect(sqliteFilesWith(server, marker)).not.toEqual([]);
    await erase(server);
    expect(sqliteFilesWith(server, marker)).toEqual([]);
    expect(await read([seq])).toEqual([]);
    expect(inMemory).toHaveLength(1);
  });

  test("only the operator erases, only in the tenant named, and the envelope route then answers 410", async () => {
    const server = await startServer(kind, { settings: { compat: ["oc"] } });
    await server.ok("PUT", T, { profile: "oc" });
    await server.ok("PUT", "/v1/tenants/other");
    const { id } = await server.publish();
    const status = async (tenant: string, credential) =>
      (await server.call("DELETE", `/v1/tenants/${tenant}/events/${id}/data`, undefined, credential)).status;
    const owner = await portalToken(server, { role: "owner" });
    expect(await status("acme", owner)).toBe(403);
    expect(await status("other", await apiKey(server, ["tenants:write"]))).toBe(404);
    expect((await server.ok("GET", `${T}/events/${id}`)).data).toEqual({ n: 1 });
    expect(await status("acme", await apiKey(server, ["tenants:write"], "acme"))).toBe(204);
    const envelope = await server.call("GET", `/api/envelope/${id}`, undefined, owner);
    expect([envelope.status, envelope.body.code]).toEqual([410, "erased"]);
  });
});
