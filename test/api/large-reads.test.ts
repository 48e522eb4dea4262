import { sql } from "kysely";
import { expect, test } from "vitest";
import { sealEndpointSecrets } from "../../src/secrets/endpoint-secrets.js";
import { ENTRIES_PER_SLICE } from "../../src/services/reading/slices.js";
import { eachStore, type Server, startServer } from "../support/harness.js";
import { newStorage } from "../support/storage.js";
import { allPages, portalToken, T, UNUSED_URL } from "./calls.js";
import { rowsRead, watchReader } from "./watched-reader.js";

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
const settings = { compat: ["archie", "veacon"] };

/** The numbers from 1 to `count`, as the column `n`. */
const numbers = (count: number) =>
  sql`(with recursive c(n) as (select 1 union all select n + 1 from c where n < ${sql.lit(count)}) select n from c) as c`;

async function insert(server: Server, table: string, rows: object[]) {
  for (let start = 0; start < rows.length; start += 500) {
    await server.db
      .insertInto(table)
      .values(rows.slice(start, start + 500))
      .execute();
  }
}

/** Copies of a real endpoint's row, with these changes. */
async function copyEndpoint(server: Server, id: string, changes: object[]) {
  const { key: _, ...row } = await server.db
    .selectFrom("endpoints")
    .selectAll()
    .where("id", "=", id)
    .executeTakeFirst();
  const none = { key: null, previous: null, headers: [], credentials: null };
  const sealed = (copy) => ({
    ...row,
    ...copy,
    secrets: sealEndpointSecrets(server.app.context.sealer, copy.id, none),
  });
  await insert(server, "endpoints", changes.map(sealed));
}

const keysOf = (server: Server, id: string) =>
  server.db.selectFrom("endpoints").select(["key", "tenant_key"]).where("id", "=", id).executeTakeFirstOrThrow();

eachStore((kind) => {
  test("a long backlog and a long history are counted exactly, a slice at a time", async () => {
    const [PENDING, MINUTES] = [2 * ENTRIES_PER_SLICE + 7, 12_000];
    // The plans that are checked below are those for new tables, which a reused schema does not have.
    const server = await startServer(newStorage(kind), { settings });
    const { id, path } = await server.endpoint(UNUSED_URL, { status: "paused" });
    await server.endpoint(UNUSED_URL, { status: "paused" });
    const { key, tenant_key } = await keysOf(server, id);
    const { table } = server.app.context.store;
    const now = server.clock.now();
    // The endpoint has moved: all but every 10,000th event are of its former environment.
    await sql`insert into ${table("events")} (tenant_key, id, type, environment, test, delivery_count, occurred_at, created_at, data)
      select ${sql.lit(tenant_key)}, 'e' || n, 'a', case when n % 10000 = 0 then 'default' else 'former' end, 0, 1, 0,
        ${sql.lit(now - DAY)} + n / 3, ${Buffer.from("{}")} from ${numbers(PENDING)}`.execute(server.db);
    await sql`insert into ${table("deliveries")} (event_seq, endpoint_key, event_type, test, created_at)
      select seq, ${sql.lit(key)}, type, 0, created_at from ${table("events")}`.execute(server.db);
    await sql`insert into ${table("pending")} (endpoint_key, event_seq, priority, due_at, size)
      select ${sql.lit(key)}, seq, 1, created_at, 2 from ${table("events")}`.execute(server.db);
    await sql`insert into ${table("endpoint_stats")}
      select ${sql.lit(key)}, ${sql.lit(now - (now % MINUTE))} - (n - 1) * 60000, 2, 1, 1, 30, n from ${numbers(MINUTES)}`.execute(
      server.db,
    );

    const all = { attempts: 3 * MINUTES, dead: MINUTES, average_duration_ms: 10, max_duration_ms: MINUTES };
    const since = `since=${Math.floor((now - 10 * DAY) / 1000)}&bucket=day`;
    for (const stats of [`${path}/stats`, `${path}/stats?${since}`, `/v1/overview?${since}`]) {
      expect(await server.ok("GET", stats), stats).toMatchObject({
        totals: all,
        backlog: PENDING,
        backlog_capped: false,
      });
    }
    expect(await server.ok("GET", path)).toMatchObject({ backlog: PENDING, backlog_capped: false });

    async function history(query: string, token) {
      const { data } = await server.ok("GET", `/api/auth/me/webhooks/${id}/deliveries?${query}`, undefined, token);
      return [data.summary.total_count, ...data.rows.map((row) => row.event_id)];
    }
    const [whole, narrowed] = [await portalToken(server), await portalToken(server, { environment: "default" })];
    expect(await history(`limit=2&offset=${ENTRIES_PER_SLICE}`, whole)).toEqual([PENDING, "e25007", "e25006"]);
    expect(await history(`limit=3&offset=${PENDING - 2}`, whole)).toEqual([PENDING, "e2", "e1"]);
    expect(await history(`offset=${PENDING + 1}`, whole)).toEqual([PENDING]);
    expect(await history("limit=2&offset=2", narrowed)).toEqual([PENDING, "e30000", "e20000"]);

    // Only PostgreSQL reports the rows that a statement reads. It has no statistics of these tables yet.
    if (kind !== "postgres") return;
    const { services, statements, enter } = watchReader(server);
    const acme = await enter();
    await services.stats.ofEndpoint(acme, id, {});
    await services.stats.overview({});
    await services.endpoints.get(acme, id);
    await services.deliveries.count(acme, id);
    await services.deliveries.list(acme, id, { offset: PENDING - 1 });
    await services.deliveries.list(acme, null, { status: "pending" });
    await services.deliveries.list(acme, id, { event_type: "none" });
    await services.events.list(acme, { type: "none" });
    for (const each of statements)
      expect(await rowsRead(server, each), each.sql).toBeLessThanOrEqual(ENTRIES_PER_SLICE);
  });

  test("lists are whole with large filters and examples, with a thousand revoked endpoints, and with a thousand attempts", async () => {
    const server = await startServer(kind, { settings });
    const { id, path } = await server.endpoint(UNUSED_URL, { status: "paused" });
    const filter = { note: "é".repeat(200_000) };
    const large = Array.from({ length: 8 }, (_, n) => ({
      id: `large${n}`,
      profile: "archie",
      filter: JSON.stringify(filter),
    }));
    const revoked = Array.from({ length: 1100 }, (_, n) => ({ id: `revoked${n}`, status: "revoked" }));
    await copyEndpoint(server, id, [...large, { ...large[0], id: "gone", status: "revoked" }, ...revoked]);
    const ids = (rows) => rows.map((row) => row.id);
    const live = [...ids(large).reverse(), id];

    const page = await server.call("GET", `${T}/endpoints?limit=7`);
    expect(page.headers).toMatchObject({
      "transfer-encoding": "chunked",
      "content-type": "application/json; charset=utf-8",
    });
    expect(page.body.data.map((each) => [each.id, each.filter])).toEqual(
      live.slice(0, 7).map((each) => [each, filter]),
    );
    const rest = await server.ok("GET", `${T}/endpoints?limit=2&cursor=${page.body.next_cursor}`);
    expect([ids(rest.data), rest.next_cursor]).toEqual([live.slice(7), null]);
    const headers = { "x-project-id": "acme", environment: "default" };
    expect(ids((await server.ok("GET", "/api/rest/_webhooks", undefined, { headers })).webhooks)).toEqual(
      live.slice(0, 8),
    );
    const token = await portalToken(server);
    const { data } = await server.ok("GET", "/api/auth/me/webhooks", undefined, token);
    expect(ids(data)).toEqual([...ids(revoked).reverse(), "gone", ...live]);

    const names = ["a", "b", "c", "d"];
    for (const name of names) await server.ok("PUT", `/v1/event-types/${name}`, { example: name.repeat(600_000) });
    const types = await server.call("GET", "/v1/event-types?limit=3", undefined, token);
    expect(types.headers["transfer-encoding"]).toBe("chunked");
    const last = await server.ok("GET", `/v1/event-types?cursor=${types.body.next_cursor}`);
    expect([...types.body.data, ...last.data].map(({ example }) => example.at(-1))).toEqual(names.toReversed());

    await server.publish({ id: "tried" });
    const [delivery] = await server.deliveries({ path });
    const named = { event_seq: 1, endpoint_key: (await keysOf(server, id)).key, attempted_at: server.clock.now() };
    await insert(
      server,
      "earlier_attempts",
      Array.from({ length: 1200 }, (_, n) => ({ ...named, number: n + 1 })),
    );
    await server.db.updateTable("deliveries").set({ attempt_count: 1201, attempted_at: named.attempted_at }).execute();
    const { attempts, ...others } = await server.ok("GET", `${T}/deliveries/${delivery.id}`);
    expect(attempts.map(({ number }) => number)).toEqual(Array.from({ length: 1000 }, (_, n) => 202 + n));
    expect(others).toMatchObject({ id: delivery.id, event_id: "tried", attempt_count: 1201 });
  });

  test("logs give every row once across a thousand endpoints, with keys in the billions and a clock that jumps", async () => {
    const server = await startServer(kind);
    const { id } = await server.endpoint(UNUSED_URL, { status: "paused" });
    const { tenant_key } = await keysOf(server, id);
    const endpoints = Array.from({ length: 1100 }, (_, n) => ({
      id: `ep${n}`,
      key: 10 + n * 5_000_000,
      status: "paused",
    }));
    await copyEndpoint(server, id, endpoints);
    const now = server.clock.now();
    const events = Array.from({ length: 300 }, (_, n) => ({
      seq: 1 + n * 30_000_000,
      id: `e${n}`,
      type: n % 50 === 0 ? "rare" : "common",
      created_at: now + (n % 7 === 3 ? 31 * DAY : n % 7 === 5 ? -60 * MINUTE : 0) + Math.floor(n / 4),
    }));
    // Two endpoints get every event. The others, which are too many for one statement, get one event each.
    const deliveries = events.flatMap((event, n) =>
      endpoints
        .filter((_, index) => index === 5 || index === 1050 || index % 300 === n)
        .map((endpoint, index) => ({ event, endpoint, status: ["delivered", "dead", "pending"][(n + index) % 3] })),
    );
    const fixed = {
      tenant_key,
      environment: "default",
      test: 0,
      delivery_count: 1,
      occurred_at: 0,
      data: Buffer.from("1"),
    };
    await insert(
      server,
      "events",
      events.map((event) => ({ ...event, ...fixed })),
    );
    const keyOf = ({ event, endpoint }) => ({ event_seq: event.seq, endpoint_key: endpoint.key });
    await insert(
      server,
      "deliveries",
      deliveries.map((each) => ({
        ...keyOf(each),
        event_type: each.event.type,
        test: 0,
        created_at: each.event.created_at,
        settled_at: each.status === "pending" ? null : now,
        failure: each.status === "dead" ? "dead" : null,
      })),
    );
    const pending = deliveries.filter(({ status }) => status === "pending");
    await insert(
      server,
      "pending",
      pending.map((each) => ({ ...keyOf(each), priority: 1, due_at: now, size: 1 })),
    );

    const bySeq = (a, b) => b.event.seq - a.event.seq || b.endpoint.key - a.endpoint.key;
    const byTime = (a, b) => b.event.created_at - a.event.created_at || bySeq(a, b);
    const at = new Date(now).toISOString();
    const filters = {
      "": () => true,
      "status=dead": ({ status }) => status === "dead",
      "status=delivered": ({ status }) => status === "delivered",
      "status=pending": ({ status }) => status === "pending",
      "event_type=rare": ({ event }) => event.type === "rare",
      "event_id=e3": ({ event }) => event.id === "e3",
      [`until=${at}`]: ({ event }) => event.created_at < now,
      [`status=pending&since=${at}`]: ({ event, status }) => status === "pending" && event.created_at >= now,
    };
    for (const [filter, matches] of Object.entries(filters)) {
      const rows = await allPages(server, `${T}/deliveries?limit=199&${filter}`);
      const expected = deliveries.filter(matches).sort(filter.includes("pending") ? bySeq : byTime);
      expect(
        rows.map((row) => `${row.event_id} ${row.endpoint_id}`),
        filter,
      ).toEqual(expected.map(({ event, endpoint }) => `${event.id} ${endpoint.id}`));
    }
    const newestFirst = events.toSorted((a, b) => b.created_at - a.created_at || b.seq - a.seq);
    expect((await allPages(server, `${T}/events?limit=70`)).map((row) => row.id)).toEqual(
      newestFirst.map((each) => each.id),
    );
    expect(await allPages(server, `${T}/endpoints?limit=200`)).toHaveLength(1101);
    const { deliveries: ofLast } = await server.ok("GET", `${T}/events/e299`);
    expect(ofLast.map((row) => row.endpoint_id)).toEqual(["ep5", "ep299", "ep599", "ep899", "ep1050"]);
  });

  test("attempts stamped by a clock that was a month fast are in the totals, and do not count as recent", async () => {
    const server = await startServer(kind);
    const { id, path } = await server.endpoint(UNUSED_URL);
    const { key } = await keysOf(server, id);
    const now = server.clock.now() - (server.clock.now() % MINUTE);
    const row = { endpoint_key: key, failed: 0, dead: 0, duration_sum_ms: 0, duration_max_ms: 0 };
    await insert(server, "endpoint_stats", [
      { ...row, minute: now, succeeded: 1 },
      // From just before the clock stepped back an hour.
      { ...row, minute: now + 60 * MINUTE, succeeded: 10 },
      { ...row, minute: now + 31 * DAY, succeeded: 100 },
    ]);
    expect(await server.ok("GET", `${path}/stats`)).toMatchObject({
      totals: { attempts: 111 },
      last_24_hours: { attempts: 11 },
    });
    expect((await server.ok("GET", "/v1/overview")).totals.attempts).toBe(11);
  });
});
