import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { describe, expect, onTestFinished, test } from "vitest";
import { examine } from "../../src/doctor/examine.js";
import { createConnector } from "../../src/postgres/connect.js";
import { run } from "../../src/store/postgres/db.js";
import { createPool } from "../../src/store/postgres/pool.js";
import { createAuthority } from "../support/certificates.js";
import { startReceiver, startServer, until } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { storageEnv } from "../support/process.js";
import { startStandby } from "../support/standby.js";
import { connect, newStorage, tempDir, testDatabaseUrl } from "../support/storage.js";
import { startPgBouncer } from "./pgbouncer.js";
import { plainRole } from "./plain-role.js";
import { SMALL_SERVER, startPrimary } from "./primary.js";

function poolAt(url: string, options = {}) {
  const pool = createPool({ url, size: 1, timeoutMs: 20_000, idleInTransactionMs: 20_000, ...options });
  onTestFinished(pool.close);
  return pool;
}

async function expectDelivery(storage: ReturnType<typeof newStorage>) {
  const [node, receiver] = await Promise.all([startServer(storage), startReceiver(500)]);
  const endpoint = await node.endpoint(receiver.url, { policy: { retry_schedule: [1] } });
  const data = { text: "a\\b'c €" };
  await node.publish({ id: "one", data });
  await until(async () => (await node.deliveries(endpoint))[0]?.attempt_count === 1);
  receiver.answer = 200;
  await node.advance(1);
  await until(async () => (await node.deliveries(endpoint))[0].status === "delivered");
  expect(await node.ok("GET", "/v1/tenants/acme/events/one")).toMatchObject({ data });
  await node.close();
  expect(node.logs.filter((line) => line.startsWith('{"level":"error"'))).toEqual([]);
}

test("an application's changes to pg's parsers and defaults do not reach our connections", async () => {
  const { getTypeParser, setTypeParser, builtins } = pg.types;
  const [parsers, defaults] = [Object.values(builtins).map((oid) => [oid, getTypeParser(oid)]), { ...pg.defaults }];
  const restore = () => {
    for (const [oid, parser] of parsers) setTypeParser(oid, parser);
    Object.assign(pg.defaults, defaults);
  };
  const storage = newStorage("postgres");
  onTestFinished(restore);
  for (const [oid] of parsers) setTypeParser(oid, () => "the application's");
  Object.assign(pg.defaults, {
    binary: true,
    ssl: true,
    options: "-c default_transaction_read_only=on",
    statement_timeout: 1,
  });
  await expectDelivery(storage);
});

const ODD_DEFAULTS = {
  default_transaction_isolation: "serializable",
  statement_timeout: "50",
  lock_timeout: "1",
  synchronous_commit: "off",
  standard_conforming_strings: "off",
  array_nulls: "off",
  bytea_output: "escape",
  client_encoding: "LATIN1",
  DateStyle: "German",
  search_path: '"$user", pg_catalog',
};

describe.each(["directly", "through PgBouncer"])("connected %s", (route) => {
  const pooled = route !== "directly";

  test(
    "the role's defaults change nothing, and are left to its other clients",
    pooled ? needs("pgbouncer") : {},
    async () => {
      const role = await plainRole(ODD_DEFAULTS);
      const storage = newStorage("postgres");
      await role.admin.query(`CREATE SCHEMA ${storage.databaseSchema} AUTHORIZATION ${role.name};
      CREATE SCHEMA AUTHORIZATION ${role.name};
      CREATE FUNCTION ${role.name}.upper(text) RETURNS text LANGUAGE sql RETURN 'shadowed';
      ALTER FUNCTION ${role.name}.upper OWNER TO ${role.name}`);
      const url = pooled ? await startPgBouncer(role.url, 1) : role.url;
      const probe = `SELECT current_setting('transaction_isolation') AS isolation, current_setting('synchronous_commit') AS sync,
      upper('a\\b') AS text, $1::bytea AS bytes, pg_sleep(0.1)::text AS slept`;
      const bytes = Buffer.from([0, 92, 92, 48, 255]);
      const expected = [{ isolation: "read committed", sync: "on", text: "A\\B", bytes, slept: "" }];
      const pool = poolAt(url);
      expect(await run(pool, probe, [bytes])).toEqual(expected);
      await expect(run(pool, "SELECT 1 / 0", [])).rejects.toThrow("division by zero");
      const session = await pool.connect();
      await session.begin();
      const { rows } = await session.query({ sql: probe, parameters: [bytes] });
      await session.rollback();
      session.release();
      expect(rows).toEqual(expected);

      await expectDelivery({ ...storage, databaseUrl: url });
      const other = await connect(url);
      expect((await other.query("SHOW transaction_isolation")).rows).toEqual([
        { transaction_isolation: "serializable" },
      ]);
    },
  );
});

test("a timeout that the URL sets is kept", async () => {
  const pool = poolAt(`${testDatabaseUrl()}?options=-c%20lock_timeout%3D7s&statement_timeout=9000`);
  const sql = "SELECT current_setting('lock_timeout') AS lock, current_setting('statement_timeout') AS statement";
  expect(await run(pool, sql, [])).toEqual([{ lock: "7s", statement: "9s" }]);
});

test("a full pool serves its callers in order, and refuses one that has waited too long", async () => {
  const pool = poolAt(testDatabaseUrl(), { timeoutMs: 1000, connectTimeoutMs: 20_000 });
  const held = await pool.connect();
  await expect(pool.connect()).rejects.toMatchObject({ status: 503 });
  const order = [];
  const waiting = [1, 2, 3].map((n) => run(pool, "SELECT pg_backend_pid()", []).finally(() => order.push(n)));
  held.release();
  const [first, ...others] = await Promise.all(waiting);
  expect([order, others]).toEqual([
    [1, 2, 3],
    [first, first],
  ]);
});

test("with a standby listed first, a node finds the primary, and follows a promotion", async () => {
  const primary = await startPrimary();
  onTestFinished(primary.stop);
  const standby = await startStandby(primary, SMALL_SERVER);
  onTestFinished(standby.stop);
  const hosts = `postgres://postgres:postgres@127.0.0.1:${standby.port},127.0.0.1:${primary.port}/postgres`;
  const storage = { ...newStorage("postgres"), databaseUrl: `${hosts}?target_session_attrs=read-write` };
  expect(await run(poolAt(hosts), "SELECT inet_server_port() AS port", [])).toEqual([{ port: primary.port }]);
  await expect(startServer({ ...storage, databaseUrl: standby.url })).rejects.toThrow(/standby.*primary/);

  const [node, receiver] = await Promise.all([startServer(storage), startReceiver()]);
  await node.endpoint(receiver.url);
  await standby.caughtUp();
  const findings = await examine({ env: storageEnv({ ...storage, databaseUrl: standby.url }), cwd: tempDir() });
  expect(findings.filter(({ check }) => check === "writable" || check === "sequences")).toMatchObject([
    { level: "fault", message: expect.stringContaining("standby") },
    { level: "ok" },
  ]);
  await primary.stop();
  await standby.promote();
  await until(async () => (await node.call("GET", "/readyz")).status === 200);
  await node.publish();
  await until(() => receiver.requests.length === 1);
  await node.close();
});

test("a pooler that insists on TLS is quoted on why it refused the login over TLS", needs("pgbouncer"), async () => {
  const directory = tempDir();
  const { key, cert } = await (await createAuthority()).issue(["127.0.0.1"]);
  const [file, users] = [join(directory, "server.pem"), join(directory, "users")];
  writeFileSync(file, key + cert);
  writeFileSync(users, '"app" ""\n');
  for (const path of [directory, file, users]) chmodSync(path, 0o755);
  const settings = `auth_type = trust
auth_file = ${users}
client_tls_sslmode = require
client_tls_key_file = ${file}
client_tls_cert_file = ${file}`;
  const url = await startPgBouncer(testDatabaseUrl(), 1, settings);
  for (const query of ["", "?sslmode=allow"]) {
    await expect(createConnector({ url: `${url}_typo${query}`, timeoutMs: 20_000 })()).rejects.toThrow(
      "no such database",
    );
  }
});
