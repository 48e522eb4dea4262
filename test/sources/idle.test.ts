import { randomBytes } from "node:crypto";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import Database from "better-sqlite3";
import pg from "pg";
import { expect, onTestFinished, test, vi } from "vitest";
import { readSources } from "../../src/capture/config.js";
import { openSource } from "../../src/capture/open.js";
import { OUTBOX_TABLES } from "../../src/capture/sqlite/outbox-tables.js";
import { resolveSettings } from "../../src/config/load.js";
import { insertEvent } from "../capture/sources.js";
import { until } from "../support/harness.js";
import { connect, tempDir, tempSchema, testDatabaseUrl } from "../support/storage.js";

const OUTBOX = "hookwright_outbox (seq serial PRIMARY KEY, tenant text, type text, data text)";
const numbers = (count: number) => Array.from({ length: count }, (_, n) => n);

/** Opens the sources as a node does, and has each wait for rows, as an idle relay does. */
async function watching(sources: object[]) {
  const settings = resolveSettings({ sources: Object.fromEntries(sources.map((each, n) => [`s${n}`, each])) });
  const all = await Promise.all(readSources(settings).map((config) => openSource(config, settings)));
  onTestFinished(async () => void (await Promise.all(all.map((db) => db.close()))));
  const woken: number[] = [];
  for (const [n, db] of all.entries()) db.wakeOnRows(() => woken.push(n));
  return woken;
}

/** Records the calls of a method, which still does its work. */
function record(object, method: string) {
  const spy = vi.spyOn(object, method);
  onTestFinished(() => spy.mockRestore());
  return spy.mock;
}

/** The looks at outboxes that any connection has sent. */
function recordLooks() {
  const sent = record(pg.Client.prototype, "query");
  return () => sent.calls.map(([sql]) => sql).filter((sql) => sql.includes("AS filled"));
}

test("a hundred idle schemas share one connection and one query, and only the one with a row is woken", async () => {
  const [schemas, admin] = [numbers(100).map((n) => `idle_${randomBytes(4).toString("hex")}_${n}`), await connect()];
  // Views on one table stand in for 99 outboxes, since a table takes much longer to create.
  const [empty, written] = [tempSchema(), schemas[99]];
  await admin.query(`CREATE SCHEMA ${empty}; CREATE TABLE ${empty}.${OUTBOX}; CREATE SCHEMA ${written};
    CREATE TABLE ${written}.${OUTBOX};
    ${schemas
      .slice(0, 99)
      .map((each) => `CREATE SCHEMA ${each} CREATE VIEW hookwright_outbox AS TABLE ${empty}.hookwright_outbox;`)
      .join("")}`);
  onTestFinished(async () => void (await admin.query(`DROP SCHEMA ${schemas.join()} CASCADE`)));
  const [looks, connects] = [recordLooks(), record(pg.Client.prototype, "connect")];
  const woken = await watching(schemas.map((schema) => ({ url: testDatabaseUrl(), schema })));

  await until(() => looks().some((sql) => sql.match(/hookwright_outbox/g).length === 100));
  await admin.query(insertEvent("1").replace("INTO ", `INTO ${written}.`));
  await until(() => woken.length > 0);
  expect(woken).toEqual([99]);
  expect(connects.calls).toHaveLength(1);
});

test("of many idle databases eight keep a connection, and another is visited only after it has changed", async () => {
  const admin = await connect();
  const name = `idle_${randomBytes(6).toString("hex")}`;
  await admin.query(`CREATE DATABASE ${name}`);
  onTestFinished(async () => void (await admin.query(`DROP DATABASE ${name} WITH (FORCE)`)));
  const url = Object.assign(new URL(testDatabaseUrl()), { pathname: name }).href;
  const application = await connect(url);
  await application.query(`CREATE TABLE ${OUTBOX}`);
  // Sources share a connection only if their URLs are equal, so each of these counts as a database of its own.
  const [looks, connects] = [recordLooks(), record(pg.Client.prototype, "connect")];
  const woken = await watching(numbers(12).map((n) => ({ url: `${url}?keepalives_idle=${60 + n}` })));
  const count = `SELECT count(*)::int AS n FROM pg_stat_activity WHERE datname = '${name}' AND application_name = 'hookwright'`;

  /** Waits while the kept connections look ten times each, and resolves to the connections that were made meanwhile. */
  async function connectsInTenRounds() {
    const [looksBefore, connectsBefore] = [looks().length, connects.calls.length];
    await until(() => looks().length >= looksBefore + 80);
    return connects.calls.length - connectsBefore;
  }
  await until(() => connects.calls.length >= 12);
  await until(async () => (await connectsInTenRounds()) === 0);
  // Reading the server's statistics may take one more.
  await until(async () => [8, 9].includes((await admin.query(count)).rows[0].n));
  expect(woken).toEqual([]);

  await application.query(insertEvent("1"));
  await until(() => woken.length === 12);
});

test("a hundred idle SQLite files share two threads, and each thread looks at all its files in one request", async () => {
  const directory = tempDir();
  const files = numbers(100).map((n) => join(directory, `${n}.db`));
  new Database(files[0]).exec(OUTBOX_TABLES.join(";")).close();
  for (const file of files.slice(1)) copyFileSync(files[0], file);
  const requests = record(Worker.prototype, "postMessage");
  const woken = await watching(files.map((file) => ({ url: `sqlite:${file}` })));

  await until(() => requests.calls.length >= 4);
  const lastOfThread = new Map(requests.calls.map(([request], at) => [requests.contexts[at], request]));
  expect(lastOfThread.size).toBe(2);
  expect([...lastOfThread.values()].flatMap(({ look }) => look).sort()).toEqual(files.toSorted());

  new Database(files[42]).exec(insertEvent("1")).close();
  await until(() => woken.includes(42));
  expect(woken).toEqual([42]);
});
