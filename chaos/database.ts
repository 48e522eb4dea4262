import type { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { postmasterPid } from "../bench/harness/postgres.js";
import type { Scope } from "../bench/harness/scope.js";
import { startPostgres, type TestPostgres } from "../test/support/postgres.js";
import { type Standby, startStandby } from "../test/support/standby.js";
import { waitUntil } from "./wait.js";

/** Queries one PostgreSQL server directly, bypassing the nodes' proxies. */
export interface Queries {
  query<Row>(text: string): Promise<Row[]>;
  count(from: string): Promise<number>;
}

export interface Replica extends Queries, Pick<Standby, "caughtUp" | "fallBehind"> {
  /** Promotes the standby. `Database` then refers to this server. */
  promote(): Promise<void>;
}

/** The current primary PostgreSQL server. */
export interface Database extends Queries {
  readonly url: string;
  /** Kills the server's processes, losing all that was only in memory. Resolves once crash recovery has finished. */
  crash(downMs: number): Promise<void>;
  /** Stops the server immediately and permanently, and deletes its files. */
  destroy(): Promise<void>;
  addStandby(): Promise<Replica>;
}

const EXIT_EVENTS = ["exit", "SIGINT", "SIGTERM", "SIGHUP"] as const;
const DURABLE = { fsync: "on", synchronous_commit: "on" };

function connectTo(scope: Scope, server: TestPostgres): TestPostgres & Queries {
  scope.defer(server.stop);
  const pool = new pg.Pool({
    connectionString: server.url,
    max: 1,
    idleTimeoutMillis: 0,
    options: "-c search_path=hookwright",
  });
  pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
  scope.defer(() => pool.end());

  const query = async <Row>(text: string): Promise<Row[]> => (await pool.query(text)).rows;
  const count = async (from: string): Promise<number> =>
    (await query<{ n: number }>(`SELECT count(*)::integer AS n FROM ${from}`))[0]?.n ?? 0;
  return { ...server, query, count };
}

async function crash({ directory, query, count }: TestPostgres & Queries, downMs: number): Promise<void> {
  const pid = postmasterPid(directory);
  const resume = (): void => void process.kill(pid, "SIGCONT");
  // Crash recovery empties unlogged tables, so this table's one row disappears once the server has recovered.
  await query("CREATE UNLOGGED TABLE public.witness AS SELECT");
  // A stopped postmaster reaps no children, so the process ids killed below cannot be reused by other processes.
  for (const event of EXIT_EVENTS) (process as EventEmitter).prependListener(event, resume);
  process.kill(pid, "SIGSTOP");
  try {
    for (const child of await query<{ pid: number }>("SELECT pid FROM pg_stat_activity"))
      process.kill(child.pid, "SIGKILL");
    await sleep(downMs);
  } finally {
    resume();
    for (const event of EXIT_EVENTS) process.off(event, resume);
  }
  await waitUntil("the database has recovered", async () => (await count("public.witness").catch(() => 1)) === 0);
  await query("DROP TABLE public.witness");
}

export async function startDatabase(scope: Scope): Promise<Database> {
  let primary = connectTo(scope, await startPostgres(DURABLE));
  return {
    get url() {
      return primary.url;
    },
    query: (text) => primary.query(text),
    count: (from) => primary.count(from),
    crash: (downMs) => crash(primary, downMs),
    destroy() {
      // An immediate shutdown: no checkpoint, and no waiting for a standby.
      process.kill(postmasterPid(primary.directory), "SIGQUIT");
      return primary.stop();
    },
    async addStandby() {
      const standby = await startStandby(primary, DURABLE);
      const server = connectTo(scope, standby);
      return {
        query: server.query,
        count: server.count,
        caughtUp: standby.caughtUp,
        fallBehind: standby.fallBehind,
        async promote() {
          await standby.promote();
          primary = server;
        },
      };
    },
  };
}
