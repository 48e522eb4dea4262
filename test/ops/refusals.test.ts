import { execFileSync } from "node:child_process";
import { sql } from "kysely";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { spawnServer } from "../support/process.js";
import { newStorage } from "../support/storage.js";

const post = (server, id, bytes = 20_000) =>
  server.call("POST", "/v1/tenants/acme/events", { id, type: "order.paid", data: "x".repeat(bytes) });

function expectRefusal({ status, headers, body }, code) {
  expect([status, body.code]).toEqual([503, code]);
  expect(Number(headers["retry-after"])).toBeGreaterThanOrEqual(1);
}

/** Exactly these events are stored, and each arrives. */
async function expectExactly(server, receiver, ids) {
  const stored = (await server.ok("GET", "/v1/tenants/acme/events?limit=200")).data.map((event) => event.id);
  expect(stored.sort()).toEqual(ids.toSorted());
  const arrived = () => new Set(receiver.requests.map((request) => request.json.id));
  await until(() => arrived().size >= ids.length);
  expect([...arrived()].sort()).toEqual(ids.toSorted());
}

/** Resolves to the ids that were acknowledged before the first refusal. */
async function fill(server, code) {
  const accepted = [];
  for (let n = 0; n < 150; n++) {
    const answer = await post(server, `event-${n}`);
    if (answer.status !== 202) {
      expectRefusal(answer, code);
      return accepted;
    }
    accepted.push(`event-${n}`);
  }
  throw new Error("The disk never filled.");
}

/** How to fill each store's disk. SQLite has a size limit. PostgreSQL has none, so a trigger raises `disk_full`. */
const DISKS = {
  sqlite: {
    async shrink({ db }) {
      const { rows } = await sql`PRAGMA page_count`.execute(db);
      await sql.raw(`PRAGMA max_page_count = ${rows[0].page_count + 30}`).execute(db);
    },
    grow: ({ db }) => sql`PRAGMA max_page_count = 1000000`.execute(db),
  },
  postgres: {
    shrink: ({ db, storage: { databaseSchema: schema } }) =>
      sql
        .raw(`CREATE FUNCTION ${schema}.no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
          CREATE TRIGGER no_room BEFORE INSERT ON ${schema}.pending FOR EACH ROW WHEN (NEW.event_seq > 5)
          EXECUTE FUNCTION ${schema}.no_room()`)
        .execute(db),
    grow: ({ db, storage }) => sql.raw(`DROP FUNCTION ${storage.databaseSchema}.no_room CASCADE`).execute(db),
  },
};

eachStore((kind) => {
  test("overload is refused at once with 503, and all that was acknowledged is stored", async () => {
    const settings = { limits: { publish_buffer_bytes: 100_000 } };
    const [server, receiver] = await Promise.all([startServer(kind, { settings }), startReceiver()]);
    await server.endpoint(receiver.url);
    const { store } = server.app.context;
    const ids = Array.from({ length: 30 }, (_, n) => `event-${n}`);
    let answers = [];
    // No commit can end while this transaction is open, so a refusal cannot have waited for one.
    await store.transaction(async (tx) => {
      if (kind === "postgres") await sql`LOCK TABLE ${store.table("events")}`.execute(tx);
      answers = ids.map((id) => post(server, id));
      const first = await Promise.race(answers);
      expectRefusal(first, "overloaded");
      expect(first.body.detail).toContain("limits.publish_buffer_bytes");
    });
    const settled = await Promise.all(answers);
    for (const answer of settled) if (answer.status !== 202) expectRefusal(answer, "overloaded");
    const accepted = ids.filter((_, n) => settled[n].status === 202);
    expect(accepted).not.toEqual([]);
    expect((await post(server, "after")).status).toBe(202);
    await expectExactly(server, receiver, [...accepted, "after"]);
  });

  test("a full disk gives 503, reads go on, and the server recovers by itself once there is room", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    await server.endpoint(receiver.url);
    await DISKS[kind].shrink(server);
    const accepted = await fill(server, "storage_full");
    const events = [{ tenant: "acme", type: "order.paid", data: "x".repeat(100_000) }];
    const batch = await server.call("POST", "/v1/events/batch", { events });
    expect(batch.body.results?.[0].error ?? batch.body).toMatchObject({ code: "storage_full" });
    expect((await server.call("GET", "/v1/tenants/acme/events")).status).toBe(200);
    expect(server.logs.join("")).toMatch(/disk is full/);

    await DISKS[kind].grow(server);
    const refused = `event-${accepted.length}`;
    expect((await post(server, refused)).status).toBe(202);
    await expectExactly(server, receiver, [...accepted, refused]);
  });
});

test(
  "a process whose writes the system refuses stays up, and loses nothing that it acknowledged",
  needs("prlimit"),
  async () => {
    const storage = newStorage("sqlite");
    const [server, receiver] = await Promise.all([spawnServer(storage), startReceiver()]);
    await server.endpoint(receiver.url);
    const limitFiles = (bytes) => execFileSync("prlimit", [`--pid=${server.child.pid}`, `--fsize=${bytes}:`]);
    limitFiles(1_500_000);
    const accepted = await fill(server, "storage_unavailable");
    expectRefusal(await post(server, "large", 900_000), "storage_unavailable");
    expect((await server.call("GET", "/healthz")).status).toBe(200);

    limitFiles("unlimited");
    expect((await post(server, "after")).status).toBe(202);
    await expectExactly(server, receiver, [...accepted, "after"]);
    server.child.kill("SIGKILL");
    await server.exited;
    await expectExactly(await startServer(storage), receiver, [...accepted, "after"]);
  },
);
