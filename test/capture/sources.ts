import { writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { describe, onTestFinished } from "vitest";
import { eachSource } from "../../src/capture/each-source.js";
import { install } from "../../src/capture/install.js";
import { readStatus } from "../../src/capture/status.js";
import { resolveSettings, type SettingOverrides } from "../../src/config/load.js";
import { type Server, startServer, until } from "../support/harness.js";
import { connect, type StoreKind, tempDir, tempSchema, testDatabaseUrl } from "../support/storage.js";

export const ORDERS =
  "CREATE TABLE orders (id integer PRIMARY KEY, status text, note text, updated_at integer, card text)";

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
  const place = kind === "sqlite" ? { url: `sqlite:${file}` } : { url: testDatabaseUrl(), schema };
  const sources = { shop: {} };
  function configure(fields: object) {
    sources.shop = { ...place, tenant: "acme", poll_seconds: 0.005, ...fields };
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

/** A server that relays the source, with the tenant `acme`. */
export async function relaying(
  source: TestSource,
  where: Parameters<typeof startServer>[0] = "sqlite",
  settings: SettingOverrides = {},
) {
  const server = await startServer(where, { settings: { sources: source.sources, ...settings } });
  await server.ok("PUT", "/v1/tenants/acme");
  return server;
}

/** The stored events' data as text, in accepted order. */
export async function storedData({ db }: Pick<Server, "db">) {
  const rows = await db.selectFrom("events").select("data").orderBy("seq").execute();
  return rows.map(({ data }) => data.toString());
}
