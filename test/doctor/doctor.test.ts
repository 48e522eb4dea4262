import { spawnSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { chmodSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { SMTPServer } from "smtp-server";
import { expect, onTestFinished, test, vi } from "vitest";
import { examine } from "../../src/doctor/examine.js";
import { OWN_TABLES } from "../../src/doctor/own-tables.js";
import { plainRole } from "../postgres/plain-role.js";
import { createAuthority } from "../support/certificates.js";
import { eachStore, startServer } from "../support/harness.js";
import { MAIN, runCli, storageEnv } from "../support/process.js";
import { newStorage, tempDir, tempSchema, testDatabaseUrl } from "../support/storage.js";

/** Few attempts in flight, so that doctor finds no fault with this machine's limit on open files. */
const FEW_SOCKETS = { HOOKWRIGHT_LIMIT_ATTEMPTS_IN_FLIGHT: "64" };

const withLevel = (findings, level) => findings.filter((finding) => finding.level === level);
const lines = (findings, level) =>
  withLevel(findings, level).map((each) => `${each.check}: ${each.message} ${each.remedy}`);

/** Runs the real command. A check of SQLite needs a process that has not loaded the driver yet, as this one has. */
async function doctor(env, args = []) {
  const { code, stdout, stderr, ...rest } = await runCli(["doctor", "--json", ...args], {
    env: { ...FEW_SOCKETS, ...env },
  });
  const { ok, findings } = JSON.parse(stdout);
  expect([code, stderr, rest.signal]).toEqual([ok ? 0 : 1, "", null]);
  expect(ok).toBe(withLevel(findings, "fault").length === 0);
  return { findings, faults: lines(findings, "fault"), warnings: lines(findings, "warning"), stdout };
}

/** Runs the same checks in this process, which is quicker. This suits PostgreSQL only. */
async function inspect(env) {
  const findings = await examine({ env: { ...FEW_SOCKETS, ...env }, cwd: tempDir() });
  return { findings, faults: lines(findings, "fault"), warnings: lines(findings, "warning") };
}

const contents = (directory) =>
  readdirSync(directory).map((name) => [
    name,
    createHash("md5")
      .update(readFileSync(join(directory, name)))
      .digest("hex"),
  ]);

/** A PostgreSQL installation that a plain role owns, with no server running. */
async function installed() {
  const role = await plainRole();
  const storage = { ...newStorage("postgres"), databaseUrl: role.url };
  const schema = storage.databaseSchema;
  await role.admin.query(`CREATE SCHEMA ${schema} AUTHORIZATION ${role.name}; SET search_path = ${schema}`);
  const server = await startServer(storage);
  await server.ok("PUT", "/v1/tenants/acme");
  await server.close();
  return { ...role, schema, env: storageEnv(storage) };
}

eachStore((kind) => {
  test("a sound installation passes beside its running server, and a wrong key or a newer schema is a fault", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const env = storageEnv(server.storage);
    const sound = await doctor(env);
    expect(sound.faults).toEqual([]);
    expect(withLevel(sound.findings, "ok").map(({ check }) => check)).toEqual(
      expect.arrayContaining(["settings", "database", "schema", "master_key", "profiles", "sequences", "smtp"]),
    );
    expect(sound.stdout).not.toContain(server.storage.masterKey);

    await server.db.insertInto("migrations").values({ version: 999 }).execute();
    await server.db.updateTable("tenants").set({ profile: "gone" }).where("id", "=", "acme").execute();
    const { faults } = await doctor({ ...env, HOOKWRIGHT_MASTER_KEY: randomBytes(32).toString("base64") });
    expect(faults).toEqual([
      expect.stringMatching(/^schema: .*version 999.*Upgrade Hookwright/),
      expect.stringMatching(/^master_key: .*not the one/),
      expect.stringMatching(/^profiles: .*"gone"/),
    ]);
  });
});

test("before the first start it passes, and creates nothing", async () => {
  const cwd = tempDir();
  const { code, stdout } = await runCli(["doctor"], { cwd, env: FEW_SOCKETS });
  expect([code, readdirSync(cwd)]).toEqual([0, []]);
  expect(stdout).toMatch(/^ok +sqlite_driver +better-sqlite3 .*\n[\s\S]*\n0 faults, \d warnings?\.\n$/m);
});

test("a stopped SQLite installation is left as it is, and an exposed or damaged file is reported", async () => {
  const server = await startServer("sqlite");
  await server.close();
  const [env, file] = [storageEnv(server.storage), join(server.storage.dataDir, "hookwright.db")];
  chmodSync(file, 0o644);
  const before = contents(server.storage.dataDir);
  const { faults, warnings } = await doctor(env);
  expect([faults, contents(server.storage.dataDir)]).toEqual([[], before]);
  expect(warnings).toContainEqual(expect.stringMatching(/^data_directory: .*open to other users.*chmod 600/));
  writeFileSync(file, "not a database".repeat(100));
  expect((await doctor(env)).faults).toEqual([expect.stringMatching(/^database: .*cannot be read.*restore/)]);
});

test("a setting that serve would refuse is a fault", async () => {
  expect((await inspect({ HOOKWRIGHT_PORT: "x" })).faults).toEqual([
    expect.stringMatching(/^settings: HOOKWRIGHT_PORT/),
  ]);
});

test("a file limit below attempts_in_flight is a fault", () => {
  const command = 'ulimit -n 512 && exec "$0" "$1" doctor --limit-attempts-in-flight 1000';
  const { status, stdout } = spawnSync("sh", ["-c", command, process.execPath, MAIN], {
    cwd: tempDir(),
    encoding: "utf8",
  });
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(/FAULT +file_limit .*512 files.*1000 attempts.*\n +To do: Raise/),
  ]);
});

test("a role that cannot create the schema is told what to ask for, and no schema is created", async () => {
  const { name, url, admin } = await plainRole();
  const storage = { ...newStorage("postgres"), databaseUrl: `${url}?sslmod=require` };
  const { faults, warnings } = await inspect({ ...storageEnv(storage), HOOKWRIGHT_MASTER_KEY: "" });
  expect(faults).toEqual([
    expect.stringContaining(`CREATE SCHEMA "${storage.databaseSchema}" AUTHORIZATION ${name}`),
    expect.stringMatching(/^master_key: .*none is set/),
  ]);
  expect(warnings).toContainEqual(expect.stringContaining("have no effect: sslmod"));
  expect((await inspect(storageEnv({ ...storage, databaseUrl: testDatabaseUrl() }))).faults).toEqual([]);
  expect((await admin.query("SELECT FROM pg_namespace WHERE nspname = $1", [storage.databaseSchema])).rowCount).toBe(0);
});

test("what has gone wrong in a PostgreSQL installation is named, and none of it is mended", async () => {
  const { name, admin, env } = await installed();
  const tables = await admin.query("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()");
  expect(tables.rows.map((row) => row.tablename).sort()).toEqual(OWN_TABLES.toSorted());
  await admin.query("CREATE UNLOGGED TABLE the_applications (id serial)");
  const sound = await inspect(env);
  expect([sound.faults, sound.warnings.filter((line) => !line.startsWith("durability"))]).toEqual([[], []]);

  await admin.query(`
    SELECT setval('tenants_key_seq', 1), setval('endpoints_key_seq', 900), setval('mail_key_seq', 1000);
    ALTER TABLE endpoints ALTER key SET MAXVALUE 1000;
    ALTER TABLE mail ALTER key SET MAXVALUE 1000;
    ALTER TABLE pending ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
    ALTER TABLE wakeups SET UNLOGGED;
    REVOKE INSERT ON lanes FROM ${name};
    GRANT INSERT ON events TO PUBLIC;
    ALTER ROLE ${name} CONNECTION LIMIT 5;
    ALTER ROLE ${name} SET default_transaction_read_only = on`);
  const { faults, warnings } = await inspect(env);
  expect(faults).toEqual([
    expect.stringMatching(/^writable: .*read-only/),
    expect.stringMatching(/^role: .*may not read and write: lanes\./),
    expect.stringMatching(/^role: Row-level security .*: pending\./),
    expect.stringMatching(/^durability: .*unlogged.*: wakeups\./),
    expect.stringMatching(/^sequences: .*tenants\.key is at 1, behind.*setval/),
    expect.stringMatching(/^sequences: mail\.key has used 100%/),
  ]);
  expect(warnings).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/^role: Other roles may write.*PUBLIC/),
      expect.stringMatching(/^role: .*limited to 5/),
      expect.stringMatching(/^sequences: endpoints\.key has used 90%/),
    ]),
  );
  expect((await admin.query("SELECT last_value::integer FROM tenants_key_seq")).rows).toEqual([{ last_value: 1 }]);
});

test("a table that is gone, and functions that the role may not run, are faults", async () => {
  const { name, admin, schema, env } = await installed();
  await admin.query(`DROP TABLE lanes; REVOKE ALL ON ALL FUNCTIONS IN SCHEMA ${schema} FROM PUBLIC, ${name}`);
  const missing = expect.stringMatching(/^schema: .*missing: lanes\. .*backup/);
  const { faults } = await inspect(env);
  expect(faults).toEqual([expect.stringMatching(/^role: .*may not run .*commit_/), missing]);
  await admin.query(/GRANT .*/.exec(faults[0])[0]);
  expect((await inspect(env)).faults).toEqual([missing]);
});

test.each([
  [3_600_000, /^clock: .* 3\d{3} s ahead of the database's/],
  [-3_600_000, /^clock: .* 3\d{3} s behind the database's/],
])("a clock that is %i ms off is a fault", async (offset, message) => {
  const env = storageEnv(newStorage("postgres"));
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + offset, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  expect((await inspect(env)).faults).toEqual([expect.stringMatching(message)]);
});

test("a source is checked for its outbox, its grants and drift", async () => {
  const { name, url, admin } = await plainRole();
  const [schema, storage, config] = [tempSchema(), newStorage("postgres"), join(tempDir(), "hookwright.yaml")];
  await admin.query(`CREATE SCHEMA ${schema} AUTHORIZATION ${name}; SET ROLE ${name};
    ALTER ROLE ${name} SET search_path = ${schema}; CREATE TABLE ${schema}.orders (id integer PRIMARY KEY); RESET ROLE`);
  writeFileSync(config, JSON.stringify({ sources: { shop: { url, schema, tenant: "acme", tables: { orders: {} } } } }));
  const env = { ...storageEnv(storage), HOOKWRIGHT_CONFIG: config };
  expect((await inspect(env)).faults).toContainEqual(expect.stringMatching(/^source:shop: .*capture install/));
  expect(await runCli(["capture", "install"], { env })).toMatchObject({ code: 0 });
  expect((await inspect(env)).faults).toEqual([]);
  await admin.query(
    `ALTER TABLE ${schema}.orders DISABLE TRIGGER USER; REVOKE DELETE ON ${schema}.hookwright_outbox FROM ${name}`,
  );
  expect((await inspect(env)).faults).toEqual([
    expect.stringMatching(/^source:shop: .*DELETE/),
    expect.stringMatching(/^source:shop: Table orders/),
  ]);
});

test("SMTP is tried through STARTTLS and the login, with no mail sent and no password shown", async () => {
  const [authority, caFile] = [await createAuthority(), join(tempDir(), "ca.pem")];
  writeFileSync(caFile, authority.pem);
  const seen = [];
  const smtp = new SMTPServer({
    ...(await authority.issue(["127.0.0.1"])),
    disableReverseLookup: true,
    closeTimeout: 10,
    onAuth({ username, password }, session, done) {
      seen.push(session.secure ? "login over TLS" : "login");
      done(password === "right" ? null : new Error(`${password} is wrong`), { user: username });
    },
    onMailFrom: (_address, _session, done) => done(void seen.push("mail")),
  }).on("error", () => {});
  await once(smtp.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => new Promise((resolve) => smtp.close(resolve)));
  const storage = storageEnv(newStorage("postgres"));
  const attempt = async (password, HOOKWRIGHT_CA_FILE) => {
    const HOOKWRIGHT_SMTP_URL = `smtp://user:${password}@127.0.0.1:${smtp.server.address().port}`;
    return (await inspect({ ...storage, HOOKWRIGHT_SMTP_URL, HOOKWRIGHT_CA_FILE, HOOKWRIGHT_MAIL_FROM: "a@b.example" }))
      .faults;
  };
  expect(await attempt("right", undefined)).toEqual([
    expect.stringMatching(/^smtp: .*certificate.*HOOKWRIGHT_CA_FILE/),
  ]);
  expect([await attempt("right", caFile), seen]).toEqual([[], ["login over TLS"]]);
  expect(await attempt("hunter%2B2", caFile)).toEqual([
    expect.stringMatching(/^smtp: .*\[hidden\] is wrong.*password/),
  ]);
});

test("servers that never answer are faults, and the command still ends", async () => {
  const silent = createServer((socket) => void socket.resume().on("error", () => {}));
  await once(silent.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void silent.close());
  const place = `user:hunter2@127.0.0.1:${silent.address().port}`;
  const { faults, stdout } = await doctor(
    {
      ...storageEnv(newStorage("sqlite")),
      HOOKWRIGHT_DATABASE_URL: `postgres://${place}/app`,
      HOOKWRIGHT_SMTP_URL: `smtp://${place}`,
    },
    ["--database-timeout-seconds", "0.3", "--mail-from", "a@b.example"],
  );
  expect(faults).toEqual([
    expect.stringMatching(/^database: .*no answer/),
    expect.stringMatching(/^smtp: .*no answer/),
  ]);
  expect(stdout).not.toContain("hunter2");
});
