import { expect, onTestFinished, test, vi } from "vitest";
import { openStore } from "../../src/app.js";
import { resolveSettings } from "../../src/config/load.js";
import { SCHEMA_VERSION } from "../../src/store/migrations/migrate.js";
import { plainRole } from "../postgres/plain-role.js";
import { startReceiver, startServer, until } from "../support/harness.js";
import { connect, tempSchema, testDatabaseUrl } from "../support/storage.js";
import { type Cluster, DATABASE_NOW, heldEndpoint, idsAt, startCluster, urlWith } from "./cluster.js";

async function open({ storage }: Cluster, databaseUrl = testDatabaseUrl()) {
  const store = await openStore(resolveSettings({ ...storage, databaseUrl }));
  onTestFinished(store.close);
  return store;
}

test("nodes that start together on an empty database migrate once, and agree on the installation", async () => {
  const cluster = await startCluster();
  // Holding the migration lock makes all four wait, so that they really race once it is freed.
  const lock = `hashtextextended('hookwright.migrate.${cluster.schema}', 0)`;
  await cluster.rows(`SELECT pg_advisory_lock(${lock})`);
  const starting = Promise.all([1, 2, 3, 4].map(() => startServer(cluster.storage)));
  const waiting = "pg_stat_activity WHERE pg_backend_pid() = ANY (pg_blocking_pids(pid))";
  await until(async () => (await cluster.count(waiting)) === 4);
  await cluster.rows(`SELECT pg_advisory_unlock(${lock})`);
  const nodes = await starting;

  expect([await cluster.count("migrations"), await cluster.count("tenants"), await cluster.count("nodes")]).toEqual([
    SCHEMA_VERSION,
    1,
    4,
  ]);
  await nodes[0].ok("PUT", "/v1/tenants/acme");
  const tokens = await Promise.all(nodes.map((node) => node.ok("POST", "/v1/tenants/acme/portal-tokens")));
  for (const { token } of tokens) expect((await nodes[0].call("GET", "/v1/me", undefined, { token })).status).toBe(200);
});

test("an application's tables of the same names, first on the search path, are never read or written", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver(500)]);
  const [model, application] = [await startCluster(), tempSchema()];
  await open(model);
  const tables = await model.rows("SELECT tablename FROM pg_tables WHERE schemaname = $1", [model.schema]);
  // Any statement that names one of them would wait for this transaction, and time out.
  await model.rows(
    `CREATE SCHEMA ${application}; ${tables.map(({ tablename }) => `CREATE TABLE ${application}.${tablename} ()`).join(";")}`,
  );
  const owner = await connect();
  await owner.query(`BEGIN; LOCK ${tables.map(({ tablename }) => `${application}.${tablename}`).join()}`);

  const node = await cluster.node({ databaseUrl: urlWith({ search_path: application }), laneIdleSeconds: 0 });
  const endpoint = await node.endpoint(receiver.url, { policy: { retry_schedule: [1] } });
  await node.publish();
  await node.settle();
  await node.advance(1);
  receiver.answer = 200;
  await node.ok("POST", `${endpoint.path}/replay`, { since: 0 });
  await cluster.drained();
  expect(await node.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 3 }]);
  for (const path of ["/v1/tenants/acme/events", `${endpoint.path}/stats`, "/v1/tenants"]) await node.ok("GET", path);
  await node.ok("DELETE", "/v1/tenants/acme");
  await node.close();
  expect(node.logs.filter((line) => /^{"level":"(warn|error)"/.test(line))).toEqual([]);
});

test.each(["events (id integer)", "migrations (version integer DEFAULT 1)"])(
  "a schema where the application has its own %s is refused, and left as it was",
  async (table) => {
    const cluster = await startCluster();
    const [name] = table.split(" ");
    await cluster.rows(`CREATE SCHEMA ${cluster.schema}; CREATE TABLE ${table}; INSERT INTO ${name} DEFAULT VALUES`);
    await expect(open(cluster)).rejects.toThrow(`"${name}" already exists. Set HOOKWRIGHT_DATABASE_SCHEMA`);
    expect([
      await cluster.count(`pg_tables WHERE schemaname = '${cluster.schema}'`),
      await cluster.count(name),
    ]).toEqual([1, 1]);
  },
);

test("a role that may not create a schema is told what to ask for, and needs nothing more than that", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const role = await plainRole();
  await expect(open(cluster, role.url)).rejects.toThrow(`CREATE SCHEMA "${cluster.schema}" AUTHORIZATION`);
  await cluster.rows(`CREATE SCHEMA ${cluster.schema}`);
  await expect(open(cluster, role.url)).rejects.toThrow("permission denied for schema");

  await cluster.rows(`ALTER SCHEMA ${cluster.schema} OWNER TO ${role.name}`);
  await heldEndpoint(await cluster.node({ databaseUrl: role.url }), receiver);
  expect(idsAt(receiver)).toEqual(["first"]);
});

test("writes are synced even where the database's default is not to", async () => {
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver()]);
  const node = await cluster.node({ databaseUrl: urlWith({ synchronous_commit: "off" }) });
  await cluster.rows(`
    CREATE TABLE seen (setting text);
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT
      AS $$ BEGIN INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
    CREATE CONSTRAINT TRIGGER note AFTER INSERT ON events INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note();
    CREATE CONSTRAINT TRIGGER note AFTER INSERT ON endpoints INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()`);
  await heldEndpoint(node, receiver);
  expect(await cluster.rows("SELECT setting FROM seen")).toEqual([{ setting: "on" }, { setting: "on" }]);
});

test("nodes and sessions in different time zones agree on every instant, and on the time of leases", async () => {
  vi.stubEnv("TZ", "Asia/Kathmandu");
  onTestFinished(() => void vi.unstubAllEnvs());
  const [cluster, receiver] = await Promise.all([startCluster(), startReceiver(500)]);
  const east = await cluster.node({ databaseUrl: urlWith({ timezone: "Pacific/Kiritimati" }) });
  const west = await cluster.node({ databaseUrl: urlWith({ timezone: "America/St_Johns" }) });
  const endpoint = await east.endpoint(receiver.url, { policy: { retry_schedule: [60] } });
  await west.publish({ id: "timed", occurred_at: "2026-03-29T02:30:00.123+05:45" });
  await until(() => cluster.count("deliveries WHERE attempt_count = 1"));

  const after = (ms: number) => new Date(cluster.clock.now() + ms).toISOString();
  for (const node of [east, west]) {
    expect(await node.deliveries(endpoint)).toMatchObject([{ created_at: after(0), next_attempt_at: after(60_000) }]);
    expect(await node.ok("GET", "/v1/tenants/acme/events/timed")).toMatchObject({
      occurred_at: "2026-03-28T20:45:00.123Z",
    });
  }
  const left = `expires_at - ${DATABASE_NOW}`;
  expect(await cluster.count(`nodes WHERE ${left} BETWEEN 0 AND 60001`)).toBe(2);
});

test("two nodes that store overlapping parts of one ordered run keep its order", async () => {
  const cluster = await startCluster();
  const [slow, quick] = [await open(cluster), await open(cluster)];
  await cluster.rows(`
    INSERT INTO tenants (key, id, profile, attributes, created_at, updated_at) VALUES (1, 'acme', '', '{}', 0, 0);
    SELECT pg_advisory_lock(pg_backend_pid());
    CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql
      AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(TG_ARGV[0]::bigint); RETURN NEW; END'`);
  const [{ pid }] = await cluster.rows("SELECT pg_backend_pid() AS pid");
  // The slow node stops after it has taken its sequence numbers, and before it has written a row.
  await cluster.rows(
    `CREATE TRIGGER stall BEFORE INSERT ON events FOR EACH ROW WHEN (NEW.type = 'slow') EXECUTE FUNCTION stall(${pid})`,
  );
  const run = (type: string, ids: string[]) => {
    const event = {
      type,
      environment: "",
      occurredAt: 0,
      attributes: null,
      nonce: null,
      test: false,
      data: Buffer.from("1"),
    };
    const row = { tenantKey: 1, tenantVersion: 1, idempotencyKey: null, createdAt: 0, endpointKeys: [], chained: true };
    const events = ids.map((id) => ({ ...row, event: { ...event, id } }));
    return { token: null, events, heldKeys: [], attempts: [], lanes: [] };
  };
  const waiting = () =>
    cluster.count(`pg_stat_activity WHERE wait_event = 'advisory' AND query LIKE '%${cluster.schema}%'`);

  const both = slow.commit(run("slow", ["r1", "r2"]));
  await until(waiting);
  const one = quick.commit(run("quick", ["r1"]));
  await until(async () => (await waiting()) === 2 || cluster.count("events"));
  await cluster.rows(`SELECT pg_advisory_unlock(${pid})`);
  await Promise.all([both, one]);
  expect(await cluster.rows("SELECT id FROM events ORDER BY seq")).toEqual([{ id: "r1" }, { id: "r2" }]);
});

test("a commit does not wait for a connection behind reads of the queue", async () => {
  const cluster = await startCluster();
  const store = await open(cluster);
  await cluster.rows("BEGIN; LOCK TABLE pending");
  let peeked = 0;
  const peeks = [1, 2].map(async (endpointKey) => {
    await store.peek([{ endpointKey, limit: 1, ordered: false, skip: [] }]);
    peeked++;
  });

  const result = await store.commit({ token: null, events: [], heldKeys: [], attempts: [], lanes: [] });
  expect([result.events, peeked]).toEqual([[], 0]);
  await cluster.rows("COMMIT");
  await Promise.all(peeks);
});
