import { expect, test } from "vitest";
import { runCli } from "../support/process.js";
import { eachKind, insertEvent, installedSource, newSource, ORDERS } from "./sources.js";

eachKind((kind) => {
  test("--print changes nothing, and its SQL installs what the command would, however often it is run", async () => {
    const source = await newSource(kind);
    const printed = await runCli(["capture", "install", "--print"], source);
    const before = await runCli(["capture", "status"], source);
    expect(before).toMatchObject({ code: 1, stdout: expect.stringContaining("Run: hookwright capture install") });
    await source.exec(`BEGIN; ${printed.stdout} ${printed.stdout} COMMIT; INSERT INTO orders (id) VALUES (1)`);
    const after = await runCli(["capture", "status", "shop", "--json"], source);
    expect(after.code).toBe(0);
    expect(JSON.parse(after.stdout).data).toMatchObject([{ state: "ok", backlog: 1, set_aside: 0, drift: [] }]);
  });

  test("uninstalling keeps rows that were never published, unless it is forced", async () => {
    const source = await newSource(kind);
    expect(await runCli(["capture", "install"], source)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("capture orders"),
    });
    await source.exec("INSERT INTO orders (id) VALUES (1)");
    const refused = await runCli(["capture", "uninstall", "--wait", "0"], source);
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("(1 waiting and 0 set aside)") });
    await source.exec("INSERT INTO orders (id) VALUES (2)");
    expect(await source.count()).toBe(1);
    expect((await runCli(["capture", "uninstall", "--force"], source)).code).toBe(0);
    await source.exec("INSERT INTO orders (id) VALUES (3)");
    await expect(source.count()).rejects.toThrow("hookwright_outbox");
  });

  test("a misspelt table or column stops the install before anything is changed", async () => {
    const source = await newSource(kind, `${ORDERS}; CREATE VIEW recent AS SELECT 1 AS id`);
    const cases = [
      [{ orders: {}, recent: {} }, "sources.shop.tables.recent: There is no such table."],
      [{ orders: { exclude_columns: ["cards"] } }, 'exclude_columns names "cards", and there is no such column.'],
      [{ orders: { tenant_column: "card", exclude_columns: ["card"] } }, "cannot be excluded"],
    ];
    for (const [tables, message] of cases) {
      source.configure({ tables });
      await expect(source.install()).rejects.toThrow(message);
    }
    expect((await source.status()).state).toBe("not_installed");
  });

  test("a table of another shape under the outbox's name stops the install before any trigger is made", async () => {
    const source = await newSource(kind, `${ORDERS}; CREATE TABLE hookwright_outbox (n integer)`);
    await expect(source.install()).rejects.toThrow("Cannot create the outbox.");
    await source.exec("INSERT INTO orders (id) VALUES (1)");
  });

  test("status reports lag and each kind of drift, and an install puts the drift right", async () => {
    const ddl = `${ORDERS}; CREATE TABLE a (n integer); CREATE TABLE b (n integer); CREATE TABLE c (n integer)`;
    const source = await installedSource(kind, ddl, { tables: { orders: {}, a: {}, b: {} } });
    const earlier = kind === "sqlite" ? "60000" : "interval '1 minute'";
    await source.exec(`${insertEvent("1")} UPDATE hookwright_outbox SET created_at = created_at - ${earlier};
      ALTER TABLE orders ADD COLUMN extra text; ALTER TABLE orders DROP COLUMN note; ALTER TABLE b RENAME TO renamed;
      ${kind === "sqlite" ? "DROP TRIGGER hookwright_a_update" : "ALTER TABLE a DISABLE TRIGGER USER"}`);
    source.configure({ tables: { orders: { ignore_columns: ["status"] }, a: {}, renamed: {}, c: {} } });
    const { drift, lag_seconds } = await source.status();
    expect(lag_seconds).toBeGreaterThan(59);
    expect(drift.map(({ table, code }) => `${table} ${code}`)).toEqual([
      "orders columns_changed",
      "orders columns_changed",
      "orders settings_changed",
      "a trigger_broken",
      "renamed trigger_missing",
      "c trigger_missing",
      "b not_configured",
    ]);
    await source.install();
    expect((await source.status()).drift).toEqual([]);
    await source.exec("DELETE FROM hookwright_outbox; INSERT INTO renamed VALUES (1); INSERT INTO a VALUES (1)");
    expect((await source.captured()).map(({ type }) => type)).toEqual(["renamed.insert", "a.insert"]);
  });

  test("an install beside a long transaction gives way and tries again", async () => {
    const source = await installedSource(kind, ORDERS, {});
    source.configure({ tables: { orders: {} } });
    const long = await source.session();
    await long.exec("BEGIN; INSERT INTO orders (id) VALUES (1)");
    const lines: string[] = [];
    await source.install((line) => {
      lines.push(line);
      if (line.startsWith("waiting")) long.exec("COMMIT");
    });
    expect(lines).toEqual(
      expect.arrayContaining([expect.stringContaining("waiting for a lock"), "done: capture orders"]),
    );
  });
});

test("installing or removing a trigger on a busy PostgreSQL table never stalls its other writers", async () => {
  const source = await newSource("postgres");
  const long = await source.session();
  let id = 0;
  for (const command of ["install", "uninstall"]) {
    await long.exec(`BEGIN; INSERT INTO orders (id) VALUES (${++id})`);
    let result: Awaited<ReturnType<typeof runCli>> | undefined;
    runCli(["capture", command, "--wait", "0.2"], source).then((ended) => {
      result = ended;
    });
    // The long transaction outlasts the command, so a write that queued behind the command for good would never end.
    while (!result) await source.exec("UPDATE orders SET note = note WHERE id = 0; SELECT pg_sleep(0.01)");
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("other transactions held its lock") });
    await long.exec("COMMIT");
    await source.install();
  }
  await long.exec("BEGIN; UPDATE orders SET note = 'x'");
  await expect(source.install(undefined, 0)).resolves.toBeUndefined();
  await long.exec("COMMIT");
});

test("the commands name what is missing", async () => {
  const source = await newSource("sqlite");
  const [none, unknown] = await Promise.all([
    runCli(["capture", "status"]),
    runCli(["capture", "install", "shp"], source),
  ]);
  expect(none).toMatchObject({ code: 1, stderr: expect.stringContaining("There are no sources.") });
  expect(unknown).toMatchObject({ code: 1, stderr: 'hookwright: There is no source named "shp". There are: shop.\n' });
});
