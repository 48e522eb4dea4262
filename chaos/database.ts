import type { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { startCluster } from "../bench/harness/postgres.js";
import type { Scope } from "../bench/harness/scope.js";
import { waitUntil } from "./wait.js";

export interface Database {
  url: string;
  /** Directly, past the nodes' proxies. */
  query<Row>(text: string): Promise<Row[]>;
  count(from: string): Promise<number>;
  /** Kills its processes, so that all it had only in memory is gone. Resolves once it has recovered from its log. */
  crash(awayMs: number): Promise<void>;
}

const ENDINGS = ["exit", "SIGINT", "SIGTERM", "SIGHUP"] as const;

export async function startDatabase(scope: Scope): Promise<Database> {
  const { url, pid } = await startCluster(scope);
  const pool = new pg.Pool({
    connectionString: url,
    max: 1,
    idleTimeoutMillis: 0,
    options: "-c search_path=hookwright",
  });
  pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
  scope.defer(() => pool.end());

  const query = async <Row>(text: string): Promise<Row[]> => (await pool.query(text)).rows;
  const count = async (from: string): Promise<number> =>
    (await query<{ n: number }>(`SELECT count(*)::integer AS n FROM ${from}`))[0]?.n ?? 0;
  const resume = (): void => void process.kill(pid, "SIGCONT");

  async function crash(awayMs: number): Promise<void> {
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

  return { url, query, count, crash };
}
