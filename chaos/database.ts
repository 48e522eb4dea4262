import type { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { postmasterPid } from "../bench/harness/postgres.js";
import type { Scope } from "../bench/harness/scope.js";
import { startPostgres, type TestPostgres } from "../test/support/postgres.js";
import { type Standby, startStandby } from "../test/support/standby.js";
import { waitUntil } from "./wait.js";

/** Reads one server directly, past the nodes' proxies. */
export interface Queries {
  query<Row>(text: string): Promise<Row[]>;
  count(from: string): Promise<number>;
}

export interface Replica extends Queries, Pick<Standby, "caughtUp" | "fallBehind"> {
  /** From then on, this is the server that `Database` stands for. */
  promote(): Promise<void>;
}

/** The present primary. */
export interface Database extends Queries {
  readonly url: string;
  /** Kills its processes, so that all it had only in memory is gone. Resolves once it has recovered from its log. */
  crash(awayMs: number): Promise<void>;
  /** Ends it at once and for good, and deletes its files. */
  destroy(): Promise<void>;
  addStandby(): Promise<Replica>;
}

const ENDINGS = ["exit", "SIGINT", "SIGTERM", "SIGHUP"] as const;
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

async function crash({ directory, query, count }: TestPostgres & Queries, awayMs: number): Promise<void> {
  const pid = postmasterPid(directory);
  const resume = (): void => void process.kill(pid, "SIGCONT");
  // Only recovery from a crash empties an unlogged table.
  await query("CREATE UNLOGGED TABLE public.witness AS SELECT");
  // While the postmaster stands still it reaps no child, so none of these ids can pass to another process.
  for (const ending of ENDINGS) (process as EventEmitter).prependListener(ending, resume);
  process.kill(pid, "SIGSTOP");
  try {
    for (const child of await query<{ pid: number }>("SELECT pid FROM pg_stat_activity"))
      process.kill(child.pid, "SIGKILL");
    await sleep(awayMs);
  } finally {
    resume();
    for (const ending of ENDINGS) process.off(ending, resume);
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
    crash: (awayMs) => crash(primary, awayMs),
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
