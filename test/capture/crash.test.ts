import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { startDatabaseProxy } from "../cluster/database-proxy.js";
import { BATCH_COMMIT } from "../cluster/requests.js";
import { count } from "../ops/support.js";
import { startPgBouncer } from "../postgres/pgbouncer.js";
import { startServer, until } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { spawnServer } from "../support/process.js";
import { newStorage, testDatabaseUrl } from "../support/storage.js";
import { eachKind, insertEvent, installedSource, relaying, storedData, type TestSource } from "./sources.js";

const COUNTERS =
  "CREATE TABLE orders (id integer PRIMARY KEY, n integer); INSERT INTO orders VALUES (0, 0), (1, 0), (2, 0)";

/** Writers that count up in the same three rows, and roll some changes back. Resolves to a function that stops them. */
async function startWriters(source: TestSource) {
  let writing = true;
  const sessions = await Promise.all([source.session(), source.session(), source.session()]);
  const writers = sessions.map(async ({ exec }, writer) => {
    for (let turn = writer; writing && turn < 20_000; turn++) {
      const change = `UPDATE orders SET n = n + 1 WHERE id = ${turn % 3};`;
      await exec(`BEGIN; ${change.repeat(2)} ${turn % 7 === 0 ? "ROLLBACK" : "COMMIT"}`);
      // Without a rest the writers take the processor from the relay, which is left with a backlog of many seconds.
      await sleep(1);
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
    await until(async () => (await count(first, "events")) > 1000);
    await stopWriters();
    await expectEveryChangeOnce(source, first);
  });

  test.each(["before", "after"])(
    "a node that freezes %s its commit and wakes late doubles and deletes nothing",
    async (when) => {
      const source = await installedSource(kind);
      const [storage, proxy] = [newStorage("postgres"), await startDatabaseProxy(testDatabaseUrl())];
      onTestFinished(proxy.close);
      const settings = { role: "api", leaseSeconds: 1, databaseTimeoutSeconds: 60 } as const;
      const frozen = await relaying(source, { ...storage, databaseUrl: proxy.url }, settings);
      const committing = proxy.hold(BATCH_COMMIT);
      await source.exec(insertEvent("1"));
      const commit = await committing;
      const wake = when === "before" ? commit.deliver : await commit.delayAnswer();
      await source.exec(insertEvent("2"));
      const other = await relaying(source, storage);
      await source.drained();
      await other.close();
      // In a new outbox, this row gets the number of the row that the frozen node is about to delete.
      await source.exec("DROP TABLE hookwright_outbox");
      await source.install();
      await source.exec(insertEvent("3"));
      await wake();
      await source.drained();
      expect(await storedData(frozen)).toEqual(["1", "2", "3"]);
    },
  );
});

test("a source behind PgBouncer in transaction mode is installed and relayed", needs("pgbouncer"), async () => {
  const url = await startPgBouncer(testDatabaseUrl(), 3, "server_round_robin = 1");
  const source = await installedSource("postgres", COUNTERS, { url, tables: { orders: {} } });
  const first = await relaying(source, newStorage("postgres"));
  await startServer(first.storage, { settings: { sources: source.sources } });
  const stopWriters = await startWriters(source);
  await until(async () => (await count(first, "events")) > 300);
  await stopWriters();
  await expectEveryChangeOnce(source, first);
});
