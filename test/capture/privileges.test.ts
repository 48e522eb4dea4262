import { expect, onTestFinished, test } from "vitest";
import { runCli } from "../support/process.js";
import { tempSchema } from "../support/storage.js";
import { insertEvent, installedSource, newRole, newSource, ORDERS, relaying, sourceWithRelayRole } from "./sources.js";

/** A source that a plain role owns and installs. */
async function ownedSource() {
  const source = await newSource("postgres");
  const owner = await newRole(source);
  await source.exec(
    `GRANT CREATE ON SCHEMA ${source.schema} TO ${owner.name}; ALTER TABLE orders OWNER TO ${owner.name}`,
  );
  source.configure({ url: owner.url, tables: { orders: {} } });
  return { source, owner: owner.name };
}

test("the relay aborts no writer where transactions are serializable by default", async () => {
  const { source, role } = await sourceWithRelayRole(`${ORDERS}; CREATE TABLE stock AS SELECT 1 AS n`);
  await source.exec(`ALTER ROLE ${role} SET default_transaction_isolation = serializable`);
  const [server, writer] = await Promise.all([relaying(source), source.session()]);
  // The writer has read a row that is then updated. If the relay also read the outbox in a serializable transaction,
  // PostgreSQL would see a possible cycle of dependencies and abort the writer.
  await writer.exec("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT n FROM stock");
  await source.exec("BEGIN ISOLATION LEVEL SERIALIZABLE; UPDATE stock SET n = 2; COMMIT");
  await source.exec(insertEvent("1"));
  await source.drained();
  await server.ok("GET", "/v1/sources/shop");
  await server.ok("GET", "/v1/sources/shop/set-aside");
  await expect(writer.exec("INSERT INTO orders (id) VALUES (1); COMMIT")).resolves.toBeUndefined();
});

test.each(["the command", "its printed script"])("%s takes back what default privileges grant", async (how) => {
  const { source, owner } = await ownedSource();
  const [{ name: anon }, home] = [await newRole(source), tempSchema()];
  const [{ database }] = await source.rows("SELECT current_database() AS database");
  for (const objects of ["TABLES", "SEQUENCES", "FUNCTIONS", "SCHEMAS"]) {
    await source.exec(`ALTER DEFAULT PRIVILEGES FOR ROLE ${owner} GRANT ALL ON ${objects} TO ${anon}, PUBLIC`);
  }
  await source.exec(`GRANT CREATE ON DATABASE "${database}" TO ${owner}`);
  source.configure({ ...source.sources.shop, schema: home, tables: { [`${source.schema}.orders`]: {} } });
  const script = async () => (await runCli(["capture", "install", "--print"], source)).stdout;
  const install = async () =>
    how === "the command" ? source.install() : source.exec(`SET ROLE ${owner}; ${await script()} RESET ROLE`);
  await install();
  const [rights] = await source.rows(`SELECT has_schema_privilege('${anon}', '${home}', 'USAGE, CREATE') AS schema,
    (SELECT bool_or(has_table_privilege('${anon}', oid, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER'))
      FROM pg_class WHERE relnamespace = '${home}'::regnamespace) AS tables_and_sequences,
    (SELECT bool_or(has_function_privilege('${anon}', oid, 'EXECUTE'))
      FROM pg_proc WHERE pronamespace = '${home}'::regnamespace) AS functions`);
  expect(rights).toEqual({ schema: false, tables_and_sequences: false, functions: false });
  expect((await source.status()).writers).toEqual(expect.arrayContaining([owner]));
  expect((await source.status()).writers).not.toContain(anon);

  await source.exec(`GRANT INSERT ON ${home}.hookwright_outbox TO ${anon}`);
  await install();
  expect(await source.status()).toMatchObject({ writers: expect.arrayContaining([anon, owner]), warnings: [] });
});

test("an outbox that every role may write to has a warning", async () => {
  const source = await installedSource("postgres");
  await source.exec("GRANT INSERT ON hookwright_outbox TO PUBLIC");
  const { stdout } = await runCli(["capture", "status"], source);
  expect(stdout).toContain("Writers    PUBLIC\n");
  expect(stdout).toContain("Warning    Every role may write to the outbox");
});

test("a write commits, and the drift is reported, when the trigger's role may not insert into the outbox", async () => {
  const { source, owner } = await ownedSource();
  await source.install();
  const notices: string[] = [];
  const listen = ({ message }) => notices.push(message);
  source.db.on("notice", listen);
  onTestFinished(() => void source.db.off("notice", listen));
  const steps = [
    ["ALTER TABLE hookwright_outbox ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY", ["trigger_blocked"], 0],
    ["CREATE POLICY open ON hookwright_outbox USING (true)", [], 1],
    ["ALTER TABLE orders ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY", [], 2],
    [`REVOKE INSERT ON hookwright_outbox FROM ${owner}`, ["trigger_blocked"], 2],
  ];
  for (const [id, [change, drift, captured]] of steps.entries()) {
    await source.exec(`${change}; INSERT INTO orders (id) VALUES (${id})`);
    expect(
      (await source.status()).drift.map(({ code }) => code),
      change,
    ).toEqual(drift);
    expect(await source.count(), change).toBe(captured);
  }
  expect(notices).toEqual(Array(2).fill(expect.stringContaining("a change to orders is not captured")));
});
