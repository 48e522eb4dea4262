/*
 * What a hundred idle sources cost, for docs/sources.md. Linux only. After `npm run build:server`:
 *   npx tsx bench/idle-sources.ts <schemas|databases|sqlite> [nodes] [path of another build's dist/cli/main.js]
 */
import { type ChildProcess, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import pg from "pg";
import { outboxTables } from "../src/capture/postgres/outbox-tables.js";
import { OUTBOX_TABLES } from "../src/capture/sqlite/outbox-tables.js";
import { startPostgres } from "../test/support/postgres.js";
import { postmasterPid } from "./harness/postgres.js";
import { cpuMs, memoryMb } from "./harness/usage.js";

const SOURCES = 100;
const MAX_START_SECONDS = 60;
const SETTLE_SECONDS = 6;
const WINDOW_SECONDS = 15;
const WRITES = 8;
const GIVE_UP_MS = 3000;
const TOKEN = randomBytes(24).toString("hex");
const headers = { authorization: `Bearer ${TOKEN}` };
const INSERT = "INSERT INTO hookwright_outbox (tenant, type, data) VALUES ('acme', 'order.paid', '1')";

const [layout = "schemas", nodeCount = "1", main = "dist/cli/main.js"] = process.argv.slice(2);
const directory = mkdtempSync(join(tmpdir(), "hookwright-idle-"));
// The sources and Hookwright's own database share this server, which has PostgreSQL's default limit.
const postgres = await startPostgres({ max_connections: "100", fsync: "off" });
const admin = new pg.Client(postgres.url);
const nodes: ChildProcess[] = [];

const urlOf = (database: string): string => postgres.url.replace(/postgres$/, database);

async function runOnce(url: string, sql: string): Promise<void> {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(sql).finally(() => client.end());
}

/** Creates the source, and resolves to its settings. */
async function createSource(name: string): Promise<object> {
  if (layout === "sqlite") {
    const file = join(directory, `${name}.db`);
    new Database(file).exec(`PRAGMA journal_mode = WAL; ${OUTBOX_TABLES.join(";")}`).close();
    return { url: `sqlite:${file}` };
  }
  if (layout === "databases") {
    await admin.query(`CREATE DATABASE ${name} TEMPLATE app`);
    return { url: urlOf(name) };
  }
  await runOnce(urlOf("app"), `CREATE SCHEMA ${name}; ${outboxTables(name).join(";")}`);
  return { url: urlOf("app"), schema: name };
}

async function write(name: string): Promise<void> {
  if (layout === "sqlite") new Database(join(directory, `${name}.db`)).exec(INSERT).close();
  else if (layout === "databases") await runOnce(urlOf(name), INSERT);
  else await runOnce(urlOf("app"), `SET search_path = ${name}; ${INSERT}`);
}

async function startNode(masterKey: string): Promise<string> {
  const env = {
    HOOKWRIGHT_DATABASE_URL: postgres.url,
    HOOKWRIGHT_MASTER_KEY: masterKey,
    HOOKWRIGHT_ADMIN_TOKEN: TOKEN,
    HOOKWRIGHT_PORT: "0",
    HOOKWRIGHT_LOG_LEVEL: "error",
  };
  const node = spawn(process.execPath, [resolve(main), "serve"], { cwd: directory, env });
  nodes.push(node);
  node.stderr.resume();
  const exited = once(node, "exit").then(() => Promise.reject(new Error("A node did not start.")));
  const listening = new Promise<string>((found) => {
    node.stdout.on("data", (text) => {
      const url = /listening on (\S+)/.exec(String(text))?.[1];
      if (url) found(url);
    });
  });
  return Promise.race([listening, exited]);
}

async function numberFrom(sql: string): Promise<number> {
  return Number(Object.values((await admin.query(sql)).rows[0])[0]);
}

/** Each query of an idle node is a transaction. Hookwright's own database, `postgres`, is left out. */
async function counters(): Promise<{ queries: number; connects: number; nodeMs: number; serverMs: number }> {
  const ofSources = "FROM pg_stat_database WHERE datname <> 'postgres'";
  return {
    queries: await numberFrom(`SELECT sum(xact_commit + xact_rollback) ${ofSources}`),
    connects: await numberFrom(`SELECT sum(sessions) ${ofSources}`),
    nodeMs: nodes.reduce((sum, { pid = 0 }) => sum + cpuMs(pid), 0),
    serverMs: cpuMs(postmasterPid(postgres.directory)),
  };
}

async function peakConnections(seconds: number): Promise<number> {
  const sql = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'hookwright' AND datname <> 'postgres'";
  let peak = 0;
  for (const end = performance.now() + seconds * 1000; performance.now() < end; await sleep(250)) {
    peak = Math.max(peak, await numberFrom(sql));
  }
  return peak;
}

async function hasCheckedAll(url: string): Promise<boolean> {
  const metrics = await (await fetch(`${url}/metrics`, { headers })).text();
  return metrics.match(/^hookwright_source_up/gm)?.length === SOURCES;
}

/** Waits until each node has checked each source once, and its spare connections have closed. */
async function peakWhileStarting(urls: string[]): Promise<number> {
  const deadline = performance.now() + MAX_START_SECONDS * 1000;
  let peak = 0;
  while (performance.now() < deadline && (await Promise.all(urls.map(hasCheckedAll))).includes(false)) {
    peak = Math.max(peak, await peakConnections(2));
  }
  return Math.max(peak, await peakConnections(SETTLE_SECONDS));
}

/** The time from a commit in the source until its event is stored. */
async function latencyMs(name: string): Promise<number> {
  const count = (): Promise<number> => numberFrom("SELECT count(*) FROM hookwright.events");
  const before = await count();
  await sleep(Math.random() * 100);
  await write(name);
  const start = performance.now();
  while ((await count()) === before && performance.now() - start < GIVE_UP_MS) await sleep(2);
  return Math.round(performance.now() - start);
}

async function latencies(names: string[]): Promise<string> {
  const all: number[] = [];
  for (const name of names) all.push(await latencyMs(name).catch(() => Number.NaN));
  all.sort((a, b) => a - b);
  return `median ${all[all.length >> 1]}, longest ${all.at(-1)}`;
}

async function measure(): Promise<void> {
  await admin.connect();
  await admin.query("CREATE DATABASE app");
  await runOnce(urlOf("app"), outboxTables("public").join(";"));
  const names = Array.from({ length: SOURCES }, (_, index) => `source_${index}`);
  const sources: Record<string, object> = {};
  for (const name of names) sources[name] = await createSource(name);
  const masterKey = randomBytes(32).toString("base64");
  // The tenant is created by a node without sources, since one with them may find no connection left.
  await fetch(`${await startNode(masterKey)}/v1/tenants/acme`, { method: "PUT", headers });
  nodes.pop()?.kill("SIGKILL");
  writeFileSync(join(directory, "hookwright.yaml"), JSON.stringify({ sources }));
  const urls = await Promise.all(Array.from({ length: Number(nodeCount) }, () => startNode(masterKey)));

  const connectionsAtStart = await peakWhileStarting(urls);
  const before = await counters();
  const connections = await peakConnections(WINDOW_SECONDS);
  const after = await counters();
  const perSecond = (name: keyof typeof after): number => Math.round((after[name] - before[name]) / WINDOW_SECONDS);
  const pid = nodes[0]?.pid ?? 0;
  console.table({
    "connections while starting": connectionsAtStart,
    connections,
    "queries a second": perSecond("queries"),
    "new connections a second": perSecond("connects"),
    "nodes' processor, ms a second": perSecond("nodeMs"),
    "PostgreSQL's processor, ms a second": perSecond("serverMs"),
    "threads of a node": readdirSync(`/proc/${pid}/task`).length,
    "memory of a node, MB": Math.round(memoryMb(pid, "VmRSS")),
    "first change, ms": await latencies(names.slice(-WRITES)),
    "changes of an active source, ms": await latencies(Array(3 * WRITES).fill(names.at(-1))),
  });
}

try {
  await measure();
} finally {
  for (const node of nodes) node.kill("SIGKILL");
  await admin.end();
  await postgres.stop();
  rmSync(directory, { recursive: true, force: true });
}
