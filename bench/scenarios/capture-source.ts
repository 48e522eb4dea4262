import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import Sqlite from "better-sqlite3";
import pg from "pg";
import { startCluster } from "../harness/postgres.js";
import { type Scope, temporaryDirectory } from "../harness/scope.js";

const MAIN = join(import.meta.dirname, "../../dist/cli/main.js");

export const SOURCE_KINDS = ["sqlite", "postgres"] as const;
export type SourceKind = (typeof SOURCE_KINDS)[number];

/** An application's database with a table `orders`, on one connection that syncs each commit. */
export interface BenchSource {
  /** A config file that declares the database as a capture source, with each row's tenant in the column `tenant`. */
  configFile: string;
  run(sql: string): Promise<unknown>;
  install(): Promise<unknown>;
}

const ORDERS = `CREATE TABLE orders (
  id integer PRIMARY KEY, tenant text, bench_n text, status text, total_cents integer, customer text, note text, updated_at bigint
)`;

/** SQL that pads an event's number to ten digits, the form that the sink reads (see harness/payload.ts). */
function eventNumber(value: string | number): string {
  return `substr(CAST(10000000000 + ${value} AS text), 2)`;
}

/** One statement that adds the rows `first` to `last`, each with its id as its number. */
export function insertOrders(tenant: string, first: number, last: number = first): string {
  const values = (id: string | number): string =>
    `${id}, '${tenant}', ${eventNumber(id)}, 'pending', 9950, 'cus_4f9a1c2e7b3d', 'Leave it with a neighbour', 1767225600`;
  if (first === last) return `INSERT INTO orders VALUES (${values(first)})`;
  return `WITH RECURSIVE ids (n) AS (SELECT ${first} UNION ALL SELECT n + 1 FROM ids WHERE n < ${last})
    INSERT INTO orders SELECT ${values("n")} FROM ids`;
}

async function connect(
  scope: Scope,
  kind: SourceKind,
  directory: string,
): Promise<{ url: string; run: BenchSource["run"] }> {
  if (kind === "sqlite") {
    const db = new Sqlite(join(directory, "shop.db"));
    scope.defer(() => db.close());
    db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
    // Reuse the prepared statement, as an application would. Preparing it also compiles its triggers.
    let last: Sqlite.Statement | undefined;
    const run = async (sql: string): Promise<unknown> => {
      if (last?.source !== sql) last = db.prepare(sql);
      return last.run();
    };
    return { url: "sqlite:shop.db", run };
  }
  const { url } = await startCluster(scope);
  const client = new pg.Client(url);
  await client.connect();
  scope.defer(() => client.end());
  return { url, run: (sql: string) => client.query(sql) };
}

export async function startSource(scope: Scope, kind: SourceKind): Promise<BenchSource> {
  const directory = await temporaryDirectory(scope);
  const { url, run } = await connect(scope, kind, directory);
  await run(ORDERS);
  const configFile = join(directory, "hookwright.yaml");
  writeFileSync(
    configFile,
    JSON.stringify({ sources: { shop: { url, tables: { orders: { tenant_column: "tenant" } } } } }),
  );
  const command = [MAIN, "capture", "install", "--config", configFile];
  return { configFile, run, install: () => promisify(execFile)(process.execPath, command) };
}
