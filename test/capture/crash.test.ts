import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { startServer, until } from "../support/harness.js";
import { freePort } from "../support/postgres.js";
import { spawnServer } from "../support/process.js";
import { connect, newStorage, tempDir, testDatabaseUrl } from "../support/storage.js";
import { eachKind, insertEvent, installedSource, relaying, storedData, type TestSource } from "./sources.js";

const COUNTERS =
  "CREATE TABLE orders (id integer PRIMARY KEY, n integer); INSERT INTO orders VALUES (0, 0), (1, 0), (2, 0)";

/** Writers that count up in the same three rows, and roll some changes back. The result stops them. */
async function startWriters(source: TestSource) {
  let writing = true;
  const sessions = await Promise.all([source.session(), source.session(), source.session()]);
  const writers = sessions.map(async ({ exec }, writer) => {
    for (let turn = writer; writing && turn < 20_000; turn++) {
      const change = `UPDATE orders SET n = n + 1 WHERE id = ${turn % 3};`;
      await exec(`BEGIN; ${change.repeat(2)} ${turn % 7 === 0 ? "ROLLBACK" : "COMMIT"}`);
      await nextTurn();
    }
  });
  return async () => {
    writing = false;
    await Promise.all(writers);
  };
}

/** Each row's events must count 1, 2, 3… up to its final value: none lost, none doubled, none out of order. */
async function expectEveryChangeOnce(source: TestSource, server: Parameters<typeof storedData>[0]) {
  await source.drained();
  const events = (await storedData(server)).map((data) => JSON.parse(data));
  for (const { id, n } of await source.rows("SELECT * FROM orders")) {
    expect(n).toBeGreaterThan(0);
    expect(events.filter((event) => event.id === id).map((event) => event.n)).toEqual(
      Array.from({ length: n }, (_, at) => at + 1),
    );
  }
  expect(await source.count("hookwright_set_aside")).toBe(0);
}

test.each([
  ["sqlite", "sqlite"],
  ["sqlite", "postgres"],
  ["postgres", "sqlite"],
  ["postgres", "postgres"],
] as const)(
  "a relay from %s to %s that is killed again and again makes one event of each committed change",
  async (kind, store) => {
    const source = await installedSource(kind, COUNTERS);
    const { storage, close } = await relaying(source, store);
    await close();
    for (let kills = 0; kills < 3; kills++) {
      const node = await spawnServer(storage, source);
      const stopWriters = await startWriters(source);
      // It is killed just after a commit, when the rows may or may not have been deleted.
      const newest = async () => (await node.ok("GET", "/v1/tenants/acme/events?limit=1")).data[0]?.id;
      for (let commits = 0; commits < 3 + kills; commits++) {
        const seen = await newest();
        await until(async () => (await newest()) !== seen);
      }
      node.child.kill("SIGKILL");
      await node.exited;
      await stopWriters();
    }
    await expectEveryChangeOnce(source, await relaying(source, storage));
  },
  90_000,
);

eachKind((kind) => {
  test("several nodes share the relay", async () => {
    const source = await installedSource(kind, COUNTERS);
    const first = await relaying(source, "postgres");
    await Promise.all([relaying(source, first.storage), relaying(source, first.storage)]);
    const stopWriters = await startWriters(source);
    await until(async () => (await storedData(first)).length > 1000);
    await stopWriters();
    await expectEveryChangeOnce(source, first);
  });

  test.each(["before", "after"])(
    "a node that freezes %s its commit and wakes late doubles and deletes nothing",
    async (when) => {
      const source = await installedSource(kind);
      const frozen = await relaying(source, "postgres", { leaseSeconds: 1, role: "api" });
      const { store } = frozen.app.context;
      const commit = store.commit;
      let wake: (() => void) | undefined;
      vi.spyOn(store, "commit").mockImplementationOnce(async (batch) => {
        const result = when === "after" ? await commit(batch) : undefined;
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
        return result ?? commit(batch);
      });
      await source.exec(insertEvent("1"));
      await until(() => wake);
      await source.exec(insertEvent("2"));
      const other = await relaying(source, frozen.storage);
      await source.drained();
      await other.close();
      // This row takes the place that the frozen node is about to delete.
      await source.exec("DROP TABLE hookwright_outbox");
      await source.install();
      await source.exec(insertEvent("3"));
      wake?.();
      await source.drained();
      expect(await storedData(frozen)).toEqual(["1", "2", "3"]);
    },
  );
});

test.skipIf(spawnSync("pgbouncer", ["--version"]).error)(
  "a source behind PgBouncer in transaction mode is installed and relayed",
  async () => {
    const { hostname, port, username, password, pathname } = new URL(testDatabaseUrl());
    const [directory, listenPort] = [tempDir(), await freePort()];
    const settings = `[databases]\nshop = host=${hostname} port=${port} dbname=${pathname.slice(1)} user=${username} password=${password}
[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${listenPort}\nunix_socket_dir =\nauth_type = any
pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n`;
    chmodSync(directory, 0o755);
    writeFileSync(join(directory, "pgbouncer.ini"), settings);
    // It refuses to run as root.
    const user = process.getuid?.() === 0 ? ["-u", "postgres"] : [];
    const bouncer = spawn("pgbouncer", [...user, join(directory, "pgbouncer.ini")], { stdio: "ignore" });
    const exited = once(bouncer, "exit");
    onTestFinished(async () => {
      bouncer.kill("SIGKILL");
      await exited;
    });
    const url = `postgres://app@127.0.0.1:${listenPort}/shop`;
    await until(() => connect(url).catch(() => null));

    const source = await installedSource("postgres", COUNTERS, { url, tables: { orders: {} } });
    const first = await relaying(source, newStorage("postgres"));
    await startServer(first.storage, { settings: { sources: source.sources } });
    const stopWriters = await startWriters(source);
    await until(async () => (await storedData(first)).length > 300);
    await stopWriters();
    await expectEveryChangeOnce(source, first);
  },
);
