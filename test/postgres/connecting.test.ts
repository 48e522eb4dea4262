import { execFile } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { examine } from "../../src/doctor/examine.js";
import { createConnector } from "../../src/postgres/connect.js";
import { startReceiver, startServer, until } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { freePort } from "../support/postgres.js";
import { runCli, spawnServer, storageEnv } from "../support/process.js";
import { newStorage, tempDir, testDatabaseUrl } from "../support/storage.js";
import { PASSWORD, startTlsPostgres, type TlsPostgres } from "./tls-server.js";

const HAS_IPV6 = Object.values(networkInterfaces()).some((each) => each.some(({ address }) => address === "::1"));
const ENCRYPTION_QUERY =
  "SELECT CASE WHEN ssl THEN 'tls' ELSE 'plain' END AS how FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

let server: TlsPostgres;
beforeAll(async () => {
  server = await startTlsPostgres();
});
afterAll(() => server.stop());
beforeEach(() => {
  for (const name of Object.keys(process.env)) if (/^PG|^NODE_EXTRA_CA/.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv("HOME", tempDir());
});
afterEach(() => void vi.unstubAllEnvs());

async function open(url: string, options = {}) {
  const connection = await createConnector({ url, timeoutMs: 20_000, ...options })();
  onTestFinished(connection.destroy);
  return connection;
}

/** "tls", "plain", or the error's message. */
function ours(url: string, options = {}) {
  return open(url, options).then(
    async ({ client }) => (await client.query(ENCRYPTION_QUERY)).rows[0].how,
    (error) => error.message,
  );
}

function psql(url: string) {
  return promisify(execFile)("psql", ["-XAtw", "-c", ENCRYPTION_QUERY, url]).then(
    ({ stdout }) => stdout.trim(),
    (error) => (error.code === 2 ? "refused" : Promise.reject(error)),
  );
}

/** `expected` is "tls" or "plain" for a connection that succeeds, or a pattern for the message of a refusal. */
async function expectOurs(url: string, expected: string | RegExp, options = {}) {
  const result = await ours(url, options);
  if (typeof expected === "string") expect(result).toBe(expected);
  else expect(result).toMatch(expected);
  expect(result).not.toContain(PASSWORD);
}

async function expectPsql(url: string, expected: string | RegExp) {
  expect(await psql(url)).toBe(typeof expected === "string" ? expected : "refused");
}

const UNTRUSTED = /TLS failed: (self-signed|unable to).*authority/;
const BY_ADDRESS = { host: "127.0.0.1" };
const CERTIFIED = { user: "by_certificate" };

/** What Hookwright and psql must agree on. `expectOutcome` connects with one of them. */
function declareCommonTests(expectOutcome: typeof expectPsql) {
  test.each([
    ["", {}, "tls"],
    ["sslmode=disable", {}, "plain"],
    ["sslmode=allow", {}, "plain"],
    ["sslmode=allow", { user: "tls_only" }, "tls"],
    ["sslmode=prefer", {}, "tls"],
    ["", { user: "plain_only" }, "plain"],
    ["sslmode=require", {}, "tls"],
    ["ssl=true", {}, "tls"],
    ["sslmode=require", { user: "plain_only" }, /pg_hba\.conf/],
    ["sslmode=disable", { user: "tls_only" }, /pg_hba\.conf/],
    ["sslmode=require&sslrootcert=@ca.crt", BY_ADDRESS, "tls"],
    ["sslmode=require&sslrootcert=@other.crt", {}, UNTRUSTED],
    ["sslmode=verify-ca&sslrootcert=@ca.crt", BY_ADDRESS, "tls"],
    ["sslmode=verify-ca", {}, UNTRUSTED],
    ["sslmode=verify-full", {}, UNTRUSTED],
    ["sslmode=verify-full&sslrootcert=@ca.crt", {}, "tls"],
    ["sslmode=verify-full&sslrootcert=@ca.crt", BY_ADDRESS, /does not match.*Connect by a name/],
    ["sslmode=verify-full&sslrootcert=@ca.crt&hostaddr=127.0.0.1", {}, "tls"],
    ["sslmode=verify-full&sslrootcert=@absent.crt", {}, /sslrootcert: .*absent\.crt cannot be read/],
    ["sslmode=require&hostaddr=127.0.0.1", { host: "never-looked-up.invalid" }, "tls"],
    ["sslmode=verify-ca&sslrootcert=@ca.crt&sslcrl=@empty.crl", {}, "tls"],
    ["sslmode=verify-ca&sslrootcert=@ca.crt&sslcrl=@revoked.crl", {}, /certificate revoked/],
    ["sslcert=@client.crt&sslkey=@client.key", CERTIFIED, "tls"],
    ["sslcert=@client.crt&sslkey=@der.key", CERTIFIED, "tls"],
    ["sslcert=@client.crt&sslkey=@encrypted.key&sslpassword=open+sesame", CERTIFIED, "tls"],
    ["sslcert=@client.crt&sslkey=@encrypted.key&sslpassword=wrong", CERTIFIED, /sslpassword/],
    ["sslmode=require", CERTIFIED, /requires a valid client certificate/],
    ["sslmode=require&channel_binding=require", {}, "tls"],
    ["sslmode=disable&channel_binding=require", {}, /did not offer channel binding/],
    ["sslmode=require&channel_binding=require", { user: "cleartext" }, /did not offer channel binding/],
    ["sslmode=require&channel_binding=require", { user: "trusted" }, /did not offer channel binding/],
    ["sslmode=require&ssl_max_protocol_version=TLSv1.2", {}, "tls"],
    ["sslmode=require&host=@sockets", {}, "plain"],
    ["password=wrong", {}, /password authentication failed.*Check the user and the password/],
    ["dbname=absent", {}, /"absent" does not exist\. Create that database/],
    ["target_session_attrs=read-write", {}, "tls"],
    ["target_session_attrs=standby", {}, /the server is a primary/],
    ["target_session_attrs=prefer-standby", {}, "tls"],
    ["target_session_attrs=read-write&options=-c%20default_transaction_read_only%3Don", {}, /is read-only/],
  ])("?%s %o gives %s", (query, who, expected) => expectOutcome(server.urlFor(query, who), expected));

  // No package can give a machine IPv6, so this is not a skip that `needs` could report.
  if (HAS_IPV6) test("an IPv6 address", () => expectOutcome(server.urlFor("", { host: "[::1]" }), "tls"));

  test("a server without TLS is used by default, and refused under require", async () => {
    await expectOutcome(testDatabaseUrl(), "plain");
    await expectOutcome(`${testDatabaseUrl()}?sslmode=require`, /does not offer TLS/);
  });

  test("a password may hold any character", async () => {
    const password = "a+b c/d?e#f@g:h%i&j=é€'";
    await server.admin.query(`CREATE ROLE "odd@one" LOGIN PASSWORD ${server.admin.escapeLiteral(password)}`);
    onTestFinished(async () => void (await server.admin.query('DROP ROLE "odd@one"')));
    const place = `localhost:${server.port}/postgres`;
    await expectOutcome(`postgres://odd%40one:a+b%20c%2Fd?e#f%40g:h%25i&j=é€'@${place}`, "tls");
    await expectOutcome(`postgres://${place}?user=odd@one&password=a+b%20c/d?e#f@g:h%25i%26j%3Dé€'`, "tls");
  });

  test("PG* variables, .pgpass, the service file and ~/.postgresql fill in what the URL leaves out", async () => {
    const home = process.env.HOME;
    const env = { PGHOST: "localhost", PGPORT: String(server.port), PGUSER: "app", PGDATABASE: "postgres" };
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    await expectOutcome("postgres://", /none is given\. Put it in the URL, in PGPASSWORD/);
    const lines = `# note\r\nlocalhost:1:*:app:wrong\r\nlocalhost:${server.port}:*:app:s3cret\\-pass\r\n`;
    writeFileSync(join(home, ".pgpass"), lines, { mode: 0o600 });
    await expectOutcome("postgres://", "tls");
    writeFileSync(join(home, ".pg_service.conf"), "[a]\nsslmode=require\n[b]\nsslmode=disable\n");
    await expectOutcome("postgres://?service=b", "plain");
    mkdirSync(join(home, ".postgresql"));
    copyFileSync(server.file("other.crt"), join(home, ".postgresql/root.crt"));
    await expectOutcome("postgres://", "plain");
    vi.stubEnv("PGSSLMODE", "require");
    await expectOutcome("postgres://", UNTRUSTED);
    vi.stubEnv("PGSSLROOTCERT", server.file("ca.crt"));
    await expectOutcome("postgres://", "tls");
  });

  test("a host that refuses is passed over", async () => {
    await expectOutcome(server.urlFor("", { host: `127.0.0.1:${await freePort()},localhost` }), "tls");
  });
}

describe("Hookwright", needs("openssl"), () => declareCommonTests(expectOurs));
describe("psql", needs("openssl", "psql"), () => declareCommonTests(expectPsql));

test("a host that never answers is passed over, and a refusal says what to check", needs("openssl"), async () => {
  let accepted = 0;
  const silent = createServer((socket) => void socket.resume().on("error", () => {})).on(
    "connection",
    () => accepted++,
  );
  await once(silent.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void silent.close());
  const closed = `127.0.0.1:${await freePort()}`;

  const url = server.urlFor("connect_timeout=2", { host: `127.0.0.1:${silent.address().port},localhost` });
  await expectOurs(url, "tls");
  // It is then tried last, so that the next connection does not wait for it.
  await expectOurs(url, "tls");
  expect(accepted).toBe(1);
  await expectOurs(`postgres://app@${closed}/a`, /ECONNREFUSED.*Check the URL's host and port/);
});

describe("beyond psql 15", needs("openssl"), () => {
  test.each([
    ["sslmode=require&sslnegotiation=direct", {}, "tls"],
    ["sslrootcert=system", {}, UNTRUSTED],
    ["require_auth=scram-sha-256", {}, "tls"],
    ["require_auth=!password", { user: "cleartext" }, /require_auth rules out/],
    ["sslmode=no-verify&sslrootcert=@other.crt", {}, "tls"],
    ["ssl=no-verify", {}, "tls"],
    ["ssl=0", {}, "plain"],
    ["sslmode=required", {}, UNTRUSTED],
    ["sslmode=require&pgbouncer=true&supa=base-pooler.x&connection_limit=1&schema=public", {}, "tls"],
    // psql would go on unverified, or in plain text.
    ["sslrootcert=@other.crt", {}, UNTRUSTED],
    ["sslmode=prefer&sslrootcert=@other.crt", {}, UNTRUSTED],
    ["sslmode=allow&sslrootcert=@ca.crt", {}, "tls"],
    ["sslmode=require&sslrootcert=@absent.crt", {}, /cannot be read/],
  ])("?%s %o gives %s", (query, who, expected) => expectOurs(server.urlFor(query, who), expected));

  test.each([
    ["sslmode=verify-full", {}, "ca.crt", "tls"],
    ["sslmode=verify-full", BY_ADDRESS, "ca.crt", /does not match/],
    ["sslmode=require", BY_ADDRESS, "ca.crt", "tls"],
    ["sslrootcert=system", {}, "ca.crt", "tls"],
    ["sslmode=require", {}, "other.crt", UNTRUSTED],
    ["sslmode=prefer", {}, "other.crt", UNTRUSTED],
    ["ssl=true", {}, "other.crt", UNTRUSTED],
    ["sslmode=require&sslrootcert=@other.crt", {}, "ca.crt", UNTRUSTED],
    ["sslmode=require&uselibpqcompat=true", {}, "other.crt", "tls"],
    ["", {}, "other.crt", "tls"],
  ])("?%s %o with %s as HOOKWRIGHT_CA_FILE gives %s", (query, who, name, expected) =>
    expectOurs(server.urlFor(query, who), expected, { caFile: server.file(name) }),
  );

  test("NODE_EXTRA_CA_CERTS keeps require verifying, unless it is the system's own bundle", async () => {
    vi.stubEnv("NODE_EXTRA_CA_CERTS", server.file("other.crt"));
    await expectOurs(server.urlFor("sslmode=require"), UNTRUSTED);
    vi.stubEnv("NODE_EXTRA_CA_CERTS", "/etc/ssl/certs/ca-certificates.crt");
    await expectOurs(server.urlFor("sslmode=require"), "tls");
  });

  test("a default root.crt that goes missing fails the connection, where psql would stop verifying", async () => {
    const file = join(process.env.HOME, ".postgresql/root.crt");
    mkdirSync(join(file, ".."));
    copyFileSync(server.file("ca.crt"), file);
    const connect = createConnector({ url: server.urlFor("sslmode=require"), timeoutMs: 20_000 });
    rmSync(file);
    await expect(connect()).rejects.toThrow("root.crt cannot be read");
  });

  test("sslrootcert=system reads the operating system's authorities", async () => {
    vi.stubEnv("SSL_CERT_FILE", server.file("ca.crt"));
    await expectOurs(server.urlFor("sslrootcert=system"), "tls");
    await expectOurs(server.urlFor("sslrootcert=system", BY_ADDRESS), /does not match/);
  });

  test.each(["sslmode=require", "sslmode=require&sslnegotiation=direct", "host=@sockets"])(
    "a statement is cancelled under ?%s",
    async (query) => {
      const { client, cancel } = await open(server.urlFor(query));
      const sleeping = client.query("SELECT pg_sleep(30)").catch((error) => error.code);
      const asleep = `SELECT FROM pg_stat_activity WHERE pid = ${client.processID} AND wait_event = 'PgSleep'`;
      await until(async () => (await server.admin.query(asleep)).rowCount);
      cancel();
      expect(await sleeping).toBe("57014");
    },
  );
});

describe("a node", needs("openssl"), () => {
  const storageAt = (databaseUrl: string) => ({ ...newStorage("postgres"), databaseUrl });

  test("starts under sslmode=require with a provider's authority, and logs only JSON", async () => {
    const node = await spawnServer(storageAt(server.urlFor("sslmode=require&application_name=provided")));
    await node.ok("PUT", "/v1/tenants/acme");
    const sessions =
      "SELECT ssl, query FROM pg_stat_activity JOIN pg_stat_ssl USING (pid) WHERE application_name = 'provided'";
    await until(async () => (await server.admin.query(`${sessions} AND query LIKE 'LISTEN%'`)).rowCount);
    expect((await server.admin.query(`${sessions} AND NOT ssl`)).rows).toEqual([]);
    node.child.kill("SIGTERM");
    const { code, stderr } = await node.exited;
    expect([code, stderr.split("\n").filter((line) => line && !line.startsWith("{"))]).toEqual([0, []]);
  });

  test("that cannot start names the cause and the remedy, and not the password", async () => {
    const { code, stderr } = await runCli(["serve"], {
      env: storageEnv(storageAt(server.urlFor("sslmode=verify-full"))),
    });
    expect(code).toBe(1);
    expect(stderr).toMatch(/^hookwright: The PostgreSQL database cannot be used: .*TLS failed.*sslrootcert[^\n]*\n$/);
    expect(stderr).not.toMatch(/s3cret|Check its URL/);
  });

  test("rides out a reconnect while the sslrootcert file is absent", async () => {
    const [rootcert, receiver] = [join(tempDir(), "root.crt"), await startReceiver()];
    copyFileSync(server.file("ca.crt"), rootcert);
    const node = await startServer(
      storageAt(server.urlFor(`sslmode=require&sslrootcert=${rootcert}`, { user: "tls_only" })),
    );
    await node.endpoint(receiver.url);
    rmSync(rootcert);
    await server.admin.query("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = 'tls_only'");
    expect((await node.call("GET", "/readyz")).status).toBe(503);
    await until(() => node.logs.some((line) => line.includes("root.crt cannot be read")));

    copyFileSync(server.file("ca.crt"), rootcert);
    await until(async () => (await node.call("GET", "/readyz")).status === 200);
    await node.publish();
    await until(() => receiver.requests.length === 1);
  });

  test("and migrate both trust HOOKWRIGHT_CA_FILE", async () => {
    const [sqlite, caFile] = [await startServer("sqlite"), server.file("ca.crt")];
    await sqlite.ok("PUT", "/v1/tenants/acme");
    await sqlite.close();
    const storage = { ...storageAt(server.urlFor("sslmode=verify-full")), ...sqlite.storage };
    const env = { ...storageEnv(storage), HOOKWRIGHT_DATABASE_URL: "", HOOKWRIGHT_CA_FILE: caFile };
    expect(await runCli(["migrate", "--to", storage.databaseUrl], { env })).toMatchObject({ code: 0 });
    const node = await startServer(storage, { settings: { caFile } });
    expect(await node.ok("GET", "/v1/tenants/acme")).toMatchObject({ id: "acme" });
  });
});

test.each([
  ["sslmode=require", "warning", "not verified"],
  ["sslmode=verify-ca&sslrootcert=@ca.crt", "warning", "but not its name"],
  ["sslmode=verify-full&sslrootcert=@ca.crt", "ok", "authority and name are verified"],
])("doctor's verdict on ?%s is %s", needs("openssl"), async (query, level, message) => {
  const env = storageEnv({ ...newStorage("postgres"), databaseUrl: server.urlFor(query) });
  const findings = (await examine({ env, cwd: tempDir() })).filter(({ check }) => check === "tls");
  expect(findings[0]).toMatchObject({ level, message: expect.stringContaining(message) });
  // The test's certificate lasts two days.
  expect(findings.some((each) => each.message.includes("expires"))).toBe(query.includes("verify"));
});

test("a capture source trusts HOOKWRIGHT_CA_FILE", needs("openssl"), async () => {
  const config = join(tempDir(), "hookwright.yaml");
  writeFileSync(
    config,
    JSON.stringify({ sources: { shop: { url: server.urlFor("sslmode=verify-full"), schema: "app" } } }),
  );
  await server.admin.query("CREATE SCHEMA AUTHORIZATION app");
  const install = (env) => runCli(["capture", "install", "--config", config], { env });
  expect(await install({})).toMatchObject({ code: 1, stderr: expect.stringMatching(UNTRUSTED) });
  expect(await install({ HOOKWRIGHT_CA_FILE: server.file("ca.crt") })).toMatchObject({ code: 0 });
});
