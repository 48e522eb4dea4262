import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { describe, onTestFinished } from "vitest";
import { checkSource } from "../../src/capture/check.js";
import { readSources } from "../../src/capture/config.js";
import { eachSource } from "../../src/capture/each-source.js";
import { install } from "../../src/capture/install.js";
import { readStatus } from "../../src/capture/status.js";
import { resolveSettings, type SettingOverrides } from "../../src/config/load.js";
import { SMALL_POOL } from "../cluster/cluster.js";
import { type Server, startServer, until } from "../support/harness.js";
import { connect, type StoreKind, tempDir, tempSchema, testDatabaseUrl, warmUrl } from "../support/storage.js";

export const ORDERS =
  "CREATE TABLE orders (id integer PRIMARY KEY, status text, note text, updated_at integer, card text)";

/** Declares the same tests for each kind of source database. */
export function eachKind(declare: (kind: StoreKind) => void) {
  describe.each(["sqlite", "postgres"] as const)("from %s", declare);
}

export function insertEvent(data: string, tenant = "acme") {
  return `INSERT INTO hookwright_outbox (tenant, type, data) VALUES ('${tenant}', 'order.paid', '${data}');`;
}

/** An application's database with these tables, as the source `shop`. Nothing is installed in it yet. */
export async function newSource(kind: StoreKind, ddl = ORDERS, config: object = { tables: { orders: {} } }) {
  const cwd = tempDir();
  const file = join(cwd, "shop.db");
  const schema = kind === "postgres" ? tempSchema() : undefined;

  /** One more of the application's connections. */
  async function session() {
    if (kind === "sqlite") {
      const db = new Database(file);
      onTestFinished(() => void db.close());
      db.pragma("journal_mode = WAL");
      return { db, exec: async (sql: string) => void db.exec(sql), rows: async (sql: string) => db.prepare(sql).all() };
    }
    const db = await connect();
    await db.query(`CREATE SCHEMA IF NOT EXISTS ${schema}; SET search_path = ${schema}`);
    return {
      db,
      exec: async (sql: string) => void (await db.query(sql)),
      rows: async (sql: string) => (await db.query(sql)).rows,
    };
  }

  const main = await session();
  await main.exec(ddl);
  const place = kind === "sqlite" ? { url: `sqlite:${file}` } : { url: await warmUrl(), schema };
  const sources = { shop: {} };
  function configure(fields: object) {
    sources.shop = { ...place, tenant: "acme", poll_seconds: 0.02, ...fields };
    writeFileSync(join(cwd, "hookwright.yaml"), JSON.stringify({ sources }));
  }
  configure(config);
  const count = async (table = "hookwright_outbox") =>
    Number((await main.rows(`SELECT count(*) AS n FROM ${table}`))[0].n);

  return {
    ...main,
    cwd,
    file,
    schema,
    sources,
    session,
    configure,
    count,
    install: (report: (line: string) => void = () => {}, waitSeconds = 20) =>
      eachSource(resolveSettings({ sources }), [], (source, db) => install(source, db, { waitSeconds, report })),
    async status() {
      const all = [];
      await eachSource(
        resolveSettings({ sources }),
        [],
        async (source, db) => void all.push(await readStatus(source, db)),
      );
      return all[0];
    },
    check() {
      const settings = resolveSettings({ sources });
      return checkSource(readSources(settings)[0], settings);
    },
    /** What the triggers have written, with the data as text. */
    async captured() {
      const rows = await main.rows("SELECT tenant, type, data, attributes FROM hookwright_outbox ORDER BY seq");
      return rows.map(({ attributes, ...row }) => ({ ...row, changed: JSON.parse(attributes).changed_fields }));
    },
    drained: () => until(async () => (await count()) === 0),
  };
}

export type TestSource = Awaited<ReturnType<typeof newSource>>;

export async function installedSource(...args: Parameters<typeof newSource>) {
  const source = await newSource(...args);
  await source.install();
  return source;
}

/** A PostgreSQL role that can log in and use the source's schema, and nothing else. It is dropped with the test. */
export async function newRole(source: TestSource) {
  const name = `role_${randomBytes(6).toString("hex")}`;
  await source.exec(`CREATE ROLE ${name} LOGIN PASSWORD 'secret'; GRANT USAGE ON SCHEMA ${source.schema} TO ${name}`);
  onTestFinished(() => source.exec(`RESET ROLE; DROP OWNED BY ${name} CASCADE; DROP ROLE ${name}`));
  return { name, url: Object.assign(new URL(testDatabaseUrl()), { username: name, password: "secret" }).href };
}

/** An installed PostgreSQL source whose relay has a role of its own, with the grants that the manual lists. */
export async function sourceWithRelayRole(ddl = ORDERS) {
  const source = await installedSource("postgres", ddl);
  const role = await newRole(source);
  await source.exec(`GRANT SELECT, INSERT, DELETE ON hookwright_outbox, hookwright_set_aside TO ${role.name}`);
  source.configure({ url: role.url, tables: { orders: {} } });
  return { source, role: role.name };
}

/** Waits until the server gives the source that state, and resolves to its status. */
export function untilState(server: Pick<Server, "ok">, state: string) {
  return until(async () => {
    const status = await server.ok("GET", "/v1/sources/shop");
    return status.state === state && status;
  });
}

/** A server that relays the source, with the tenant `acme`. */
export async function relaying(
  source: TestSource,
  where: Parameters<typeof startServer>[0] = "sqlite",
  settings: SettingOverrides = {},
) {
  const server = await startServer(where, { settings: { ...SMALL_POOL, sources: source.sources, ...settings } });
  await server.ok("PUT", "/v1/tenants/acme");
  return server;
}

/** The stored events' data as text, in accepted order. */
export async function storedData({ db }: Pick<Server, "db">) {
  const rows = await db.selectFrom("events").select("data").orderBy("seq").execute();
  return rows.map(({ data }) => data.toString());
}
