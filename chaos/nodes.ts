import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { request } from "undici";
import { type Scope, temporaryDirectory } from "../bench/harness/scope.js";
import { type ServerProcess, startProcess } from "../bench/harness/server-process.js";
import { type DatabaseProxy, startDatabaseProxy } from "../test/cluster/database-proxy.js";
import { freePort } from "../test/support/postgres.js";

const MAIN = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
const ADMIN_TOKEN = randomBytes(24).toString("hex");
const MASTER_KEY = randomBytes(32).toString("base64");

export interface NodeOptions {
  name: string;
  databaseUrl: string;
  /** Null leaves the default. */
  leaseSeconds: number | null;
  /** It ended without being killed or told to stop. */
  exited(error: Error): void;
}

/** A place for one `hookwright serve` process at a time, with its own port, log and path to the database. */
export interface Node {
  name: string;
  proxy: DatabaseProxy;
  start(): Promise<void>;
  drain(): Promise<void>;
  kill(): void;
  freeze(): void;
  thaw(): void;
  /** Rejects unless the answer is a success that comes within the time. */
  call<Answer>(method: string, path: string, body?: object, timeoutMs?: number): Promise<Answer>;
  loggedErrors(): string[];
}

/** An answer that no fault excuses. */
export class WrongAnswer extends Error {}

export async function createNode(scope: Scope, options: NodeOptions): Promise<Node> {
  const proxy = await startDatabaseProxy(options.databaseUrl);
  scope.defer(proxy.close);
  const directory = await temporaryDirectory(scope);
  const env = {
    HOOKWRIGHT_DATABASE_URL: proxy.url,
    HOOKWRIGHT_MASTER_KEY: MASTER_KEY,
    HOOKWRIGHT_ADMIN_TOKEN: ADMIN_TOKEN,
    HOOKWRIGHT_ALLOW_NETWORKS: "127.0.0.1/32",
    ...(options.leaseSeconds === null ? {} : { HOOKWRIGHT_LEASE_SECONDS: String(options.leaseSeconds) }),
  };
  let port: number | undefined;
  let running: ServerProcess | undefined;

  async function call<Answer>(method: string, path: string, body?: object, timeoutMs = 30_000): Promise<Answer> {
    if (port === undefined) throw new Error(`Node ${options.name} is not running.`);
    const response = await request(`http://127.0.0.1:${port}${path}`, {
      method,
      headers: { authorization: `Bearer ${ADMIN_TOKEN}` },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(timeoutMs),
    });
    const text = await response.body.text();
    if (response.statusCode < 300) return JSON.parse(text) as Answer;
    const excused = response.statusCode === 503 && response.headers["retry-after"] !== undefined;
    throw new (excused ? Error : WrongAnswer)(`${method} ${path} answered ${response.statusCode}: ${text}`);
  }

  function signal(name: NodeJS.Signals): void {
    if (running) process.kill(running.pid, name);
  }

  return {
    name: options.name,
    proxy,
    call,
    async start() {
      port = await freePort();
      const started = await startProcess(scope, {
        command: process.execPath,
        args: [MAIN, "serve", "--port", String(port)],
        env,
        directory,
        isReady: () => call("GET", "/readyz").then(() => true),
      });
      running = started;
      started.crashed.catch((error: Error) => running === started && options.exited(error));
    },
    async drain() {
      await running?.stop();
      port = undefined;
    },
    kill() {
      signal("SIGKILL");
      running = undefined;
      port = undefined;
    },
    freeze: () => signal("SIGSTOP"),
    thaw: () => signal("SIGCONT"),
    loggedErrors: () =>
      readFileSync(join(directory, "output.log"), "utf8")
        .split("\n")
        .filter((line) => line.startsWith('{"level":"error"')),
  };
}
