import { expect, test } from "vitest";
import { until } from "../support/harness.js";
import { runCli } from "../support/process.js";
import { connect } from "../support/storage.js";
import {
  eachKind,
  insertEvent,
  installedSource,
  relaying,
  sourceWithRelayRole,
  storedData,
  untilState,
} from "./sources.js";

const stalled = (cause: string) => ({ state: "stalled", error: expect.stringContaining(cause) });

test("row-level security that hides the outbox from the relay is a stall, until a policy lets the relay in", async () => {
  const { source, role } = await sourceWithRelayRole();
  await source.exec(`ALTER TABLE hookwright_outbox ENABLE ROW LEVEL SECURITY; ${insertEvent("1")}`);
  const server = await relaying(source);
  const status = await server.ok("GET", "/v1/sources/shop");
  expect(status).toMatchObject({ ...stalled("Row-level security"), backlog: null });
  expect(await runCli(["capture", "status"], source)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("stalled\n  Row-level"),
  });
  expect(await source.check()).toMatchObject([{ severity: "fault", problem: expect.stringContaining(role) }]);
  await until(() => server.logs.some((line) => line.includes("The source is stalled")));

  await source.exec(/CREATE POLICY .*?;/.exec(status.error)[0]);
  await source.drained();
  expect(await storedData(server)).toEqual(["1"]);
  expect(await source.check()).toEqual([]);
});

test("whatever keeps the relay's role from its work is a stall, even while the outbox is empty", async () => {
  const { source, role } = await sourceWithRelayRole();
  const security = (table: string, how: string) => `ALTER TABLE hookwright_${table} ${how} ROW LEVEL SECURITY;`;
  const policy = (rest: string) => `CREATE POLICY p ON hookwright_outbox ${rest};`;
  const dropPolicy = "DROP POLICY p ON hookwright_outbox;";
  const grants = [
    ["SELECT", "hookwright_outbox"],
    ["DELETE", "hookwright_outbox"],
    ["INSERT", "hookwright_set_aside"],
  ].map(([right, table]) => [
    `REVOKE ${right} ON ${table} FROM ${role}`,
    `GRANT ${right} ON "${source.schema}".${table} TO ${role};`,
    `GRANT ${right} ON ${table} TO ${role}`,
  ]);
  const cases = [
    ...grants,
    [`ALTER ROLE ${role} SET default_transaction_read_only = on`, "read-only", `ALTER ROLE ${role} RESET ALL`],
    [security("set_aside", "ENABLE"), "hookwright_set_aside limits", security("set_aside", "DISABLE")],
    [
      security("outbox", "ENABLE") + policy("FOR SELECT USING (true)"),
      "may INSERT, DELETE",
      `${dropPolicy} CREATE POLICY open ON hookwright_outbox USING (true)`,
    ],
    [policy("AS RESTRICTIVE USING (tenant = 'a')"), "Row-level security", dropPolicy],
    [
      `DROP POLICY open ON hookwright_outbox; ALTER TABLE hookwright_outbox OWNER TO ${role}; ${security("outbox", "FORCE")}`,
      "Row-level security",
      security("outbox", "NO FORCE"),
    ],
  ];
  for (const [change, cause, undo] of cases) {
    await source.exec(change);
    expect(await source.status(), change).toMatchObject(stalled(cause));
    await source.exec(undo);
    expect(await source.status(), undo).toMatchObject({ state: "ok", warnings: [] });
  }
});

test("a row that can be neither published nor set aside is kept and reported, and those behind it are relayed", async () => {
  const { source } = await sourceWithRelayRole();
  await source.exec("ALTER TABLE hookwright_set_aside ADD CONSTRAINT never CHECK (false)");
  const server = await relaying(source);
  await source.exec(`${insertEvent("0", "nobody")}
    INSERT INTO hookwright_outbox (tenant, type, data) SELECT 'acme', 'a', n FROM generate_series(1, 600) AS n`);
  await until(async () => (await source.count()) === 1);
  expect(await storedData(server)).toHaveLength(600);
  expect(await untilState(server, "stalled")).toMatchObject(stalled('"never"'));
  await source.exec("ALTER TABLE hookwright_set_aside DROP CONSTRAINT never");
  await source.drained();

  // The retry needs no more than the documented grants.
  await server.ok("PUT", "/v1/tenants/nobody");
  expect(await server.ok("POST", "/v1/sources/shop/set-aside/retry")).toEqual({ count: 1 });
  await until(async () => (await storedData(server)).length === 601);
});

eachKind((kind) => {
  test("a delete that the database silently skips is a stall", async () => {
    const source = await installedSource(kind);
    await source.exec(
      kind === "sqlite"
        ? "CREATE TRIGGER keep BEFORE DELETE ON hookwright_outbox BEGIN SELECT RAISE(IGNORE); END"
        : "CREATE RULE keep AS ON DELETE TO hookwright_outbox DO INSTEAD NOTHING",
    );
    const server = await relaying(source);
    await source.exec(insertEvent("1"));
    expect(await untilState(server, "stalled")).toMatchObject(stalled("Rows stay in"));
    expect(await storedData(server)).toEqual(["1"]);
  });
});

test("a relay that waits for ever is a stall: for the store, or for the outbox lock that another session holds", async () => {
  const source = await installedSource("postgres");
  const server = await relaying(source, "postgres", { role: "api", leaseSeconds: 0.2, databaseTimeoutSeconds: 60 });
  const lock = "(x'686f6f6b'::int, 'hookwright_outbox'::regclass::oid::int)";
  await source.exec(`SELECT pg_advisory_lock${lock}; ${insertEvent("1")}`);
  await until(async () => (await untilState(server, "stalled")).error.includes("advisory lock"));

  const maintenance = await connect();
  await maintenance.query(`BEGIN; LOCK ${server.storage.databaseSchema}.events`);
  await source.exec(`SELECT pg_advisory_unlock${lock}`);
  await until(async () => (await untilState(server, "stalled")).error.includes("the store to answer"));
  await maintenance.query("COMMIT");
  await source.drained();
  await untilState(server, "ok");
  expect(await storedData(server)).toEqual(["1"]);
});

test("a command reports an old row that no relay takes", async () => {
  const source = await installedSource("sqlite");
  await source.exec(`${insertEvent("1")} UPDATE hookwright_outbox SET created_at = created_at - 3600000`);
  expect(await source.status()).toMatchObject({ ...stalled("No relay is taking rows"), backlog: 1 });
});
