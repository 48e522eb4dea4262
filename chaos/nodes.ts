import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build } from "esbuild";
import { request } from "undici";
import { type Scope, temporaryDirectory } from "../bench/harness/scope.js";
import { type ServerProcess, startProcess } from "../bench/harness/server-process.js";
import { type DatabaseProxy, startDatabaseProxy } from "../test/cluster/database-proxy.js";
import { freePort } from "../test/support/postgres.js";

const MAIN = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
const CLOCK_PRELOAD = fileURLToPath(new URL("./clock-preload.ts", import.meta.url));
const ADMIN_TOKEN = randomBytes(24).toString("hex");
const MASTER_KEY = randomBytes(32).toString("base64");

export interface NodeOptions {
  name: string;
  databaseUrl: string;
  /** Null leaves the default. */
  leaseSeconds: number | null;
  /** Called if the node's process exits without being killed or stopped by the run. */
  exited(error: Error): void;
}

export interface CallOptions {
  timeoutMs?: number;
  /** The admin token by default. */
  token?: string;
}

/**
 * A node that can be stopped and started again. It runs one `hookwright serve` process at a time, and has its own log
 * and its own proxy to the database.
 */
export interface Node {
  name: string;
  proxy: DatabaseProxy;
  /** The id of the running process. Throws if the node is not running. */
  readonly pid: number;
  start(): Promise<void>;
  drain(): Promise<void>;
  kill(): void;
  freeze(): void;
  thaw(): void;
  /** Sets the wall clock of the running process, and of later ones, this far from the true time. */
  setClock(offsetMs: number): void;
  /** Calls the node's API, and rejects unless a 2xx response arrives in time. A string body is sent unchanged. */
  call<Answer>(method: string, path: string, body?: object | string, options?: CallOptions): Promise<Answer>;
  /** The lines that all of this node's processes have logged. */
  log(): string[];
  /** The error lines that the node has logged since the last call. */
  newErrors(): string[];
}

/** An error response that an injected fault cannot explain: any but a 503 with `Retry-After`. It is not retried. */
export class UnexpectedResponse extends Error {
  readonly status: number;

  constructor(message: string, status: number) {
    super(message);
    this.status = status;
  }
}

export async function createNode(scope: Scope, options: NodeOptions): Promise<Node> {
  const proxy = await startDatabaseProxy(options.databaseUrl);
  scope.defer(proxy.close);
  const directory = await temporaryDirectory(scope);
  const [preload, clockFile] = [join(directory, "clock-preload.mjs"), join(directory, "clock-offset")];
  await build({ entryPoints: [CLOCK_PRELOAD], outfile: preload, format: "esm" });
  writeFileSync(clockFile, "0");
  const env = {
    CHAOS_CLOCK_FILE: clockFile,
    HOOKWRIGHT_DATABASE_URL: proxy.url,
    HOOKWRIGHT_MASTER_KEY: MASTER_KEY,
    HOOKWRIGHT_ADMIN_TOKEN: ADMIN_TOKEN,
    HOOKWRIGHT_ALLOW_NETWORKS: "127.0.0.1/32",
    ...(options.leaseSeconds === null ? {} : { HOOKWRIGHT_LEASE_SECONDS: String(options.leaseSeconds) }),
  };
  let port: number | undefined;
  let running: ServerProcess | undefined;
  let errorsReported = 0;

  async function call<Answer>(
    method: string,
    path: string,
    body?: object | string,
    { timeoutMs = 30_000, token = ADMIN_TOKEN }: CallOptions = {},
  ): Promise<Answer> {
    if (port === undefined) throw new Error(`Node ${options.name} is not running.`);
    const response = await request(`http://127.0.0.1:${port}${path}`, {
      method,
      headers: { authorization: `Bearer ${token}` },
      body: typeof body === "object" ? JSON.stringify(body) : body,
      signal: AbortSignal.timeout(timeoutMs),
    });
    const text = await response.body.text();
    if (response.statusCode < 300) return JSON.parse(text || "{}") as Answer;
    const excused = response.statusCode === 503 && response.headers["retry-after"] !== undefined;
    const message = `${method} ${path} answered ${response.statusCode}: ${text}`;
    throw excused ? new Error(message) : new UnexpectedResponse(message, response.statusCode);
  }

  const log = (): string[] => readFileSync(join(directory, "output.log"), "utf8").split("\n");

  function signal(name: NodeJS.Signals): void {
    if (running) process.kill(running.pid, name);
  }

  return {
    name: options.name,
    proxy,
    call,
    get pid() {
      if (!running) throw new Error(`Node ${options.name} is not running.`);
      return running.pid;
    },
    async start() {
      port = await freePort();
      const started = await startProcess(scope, {
        command: process.execPath,
        args: ["--import", pathToFileURL(preload).href, MAIN, "serve", "--port", String(port)],
        env,
        directory,
        isReady: () => call("GET", "/readyz").then(() => true),
      });
      running = started;
      started.crashed.catch((error: Error) => running === started && options.exited(error));
    },
    async drain() {
      await running?.stop();
      running = undefined;
      port = undefined;
    },
    kill() {
      signal("SIGKILL");
      running = undefined;
      port = undefined;
    },
    freeze: () => signal("SIGSTOP"),
    thaw: () => signal("SIGCONT"),
    setClock(offsetMs) {
      writeFileSync(clockFile, String(offsetMs));
      signal("SIGUSR2");
    },
    log,
    newErrors() {
      const errors = log()
        .filter((line) => line.startsWith('{"level":"error"'))
        .slice(errorsReported);
      errorsReported += errors.length;
      return errors;
    },
  };
}
