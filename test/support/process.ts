import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { ADMIN_TOKEN, apiClient } from "./api-client.js";
import { withDeadline } from "./deadline.js";
import { type newStorage, tempDir } from "./storage.js";

export const MAIN = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

export interface SpawnOptions {
  env?: Record<string, string | undefined>;
  cwd?: string;
  input?: string | Buffer;
  /** Another copy of the command. */
  main?: string;
}

/** A process that lives for seconds spends more on V8's optimising compilers than it gains from them. */
export const SHORT_LIVED_FLAGS = ["--no-opt", "--liftoff-only"];

/** The environment of the test run, without what would change the command's settings or whom it trusts. */
export function cleanEnv() {
  const isKept = ([name]: [string, unknown]) => !/^(HOOKWRIGHT|OTEL)_/.test(name) && name !== "NODE_EXTRA_CA_CERTS";
  return Object.fromEntries(Object.entries(process.env).filter(isKept));
}

/** Starts the built command, by default in an empty directory. It ends with the test. */
export function spawnCli(args: string[], { env, cwd = tempDir(), input, main = MAIN }: SpawnOptions = {}) {
  const child = spawn(process.execPath, [...SHORT_LIVED_FLAGS, main, ...args], { cwd, env: { ...cleanEnv(), ...env } });
  child.stdin.on("error", () => {}).end(input);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const closed = once(child, "close").then(([code, signal]) => ({ code, signal, ...output }));
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await closed;
  });
  const command = `\`hookwright ${args.join(" ")}\``;
  const soFar = () => `Its output:\n${output.stdout.slice(-4000)}${output.stderr.slice(-4000)}`;

  /** Resolves to the first match in the output, which may have come already. */
  function printed(pattern: RegExp, stream: "stdout" | "stderr" = "stdout") {
    const matched = new Promise<RegExpExecArray>((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(output[stream]);
        if (!match) return;
        child[stream].off("data", check);
        resolve(match);
      };
      child[stream].on("data", check);
      check();
      closed.then(() => reject(new Error(`${command} ended without printing ${pattern}. ${soFar()}`)));
    });
    return withDeadline(matched, () => `${command} has not printed ${pattern}. ${soFar()}`);
  }

  return {
    child,
    output,
    printed,
    cwd,
    /** The exit code and all output. The deadline runs from when this is read, so a server may run for longer. */
    get exited() {
      return withDeadline(closed, () => `${command} has not ended. ${soFar()}`);
    },
  };
}

export function runCli(args: string[], options?: SpawnOptions) {
  return spawnCli(args, options).exited;
}

/** The environment that points a command at this installation. */
export function storageEnv(storage: ReturnType<typeof newStorage>) {
  return {
    HOOKWRIGHT_DATA_DIR: storage.dataDir,
    HOOKWRIGHT_MASTER_KEY: storage.masterKey,
    HOOKWRIGHT_DATABASE_URL: "databaseUrl" in storage ? storage.databaseUrl : "",
    HOOKWRIGHT_DATABASE_SCHEMA: "databaseSchema" in storage ? storage.databaseSchema : "",
  };
}

/** `hookwright serve` as a real process, once it listens. */
export async function spawnServer(storage: ReturnType<typeof newStorage>, options: SpawnOptions = {}) {
  const env = {
    ...storageEnv(storage),
    HOOKWRIGHT_PORT: "0",
    HOOKWRIGHT_ADMIN_TOKEN: ADMIN_TOKEN,
    HOOKWRIGHT_ALLOW_NETWORKS: "127.0.0.0/8",
    ...options.env,
  };
  const server = spawnCli(["serve"], { ...options, env });
  const [, url = ""] = await server.printed(/listening on (\S+)\n/);
  return Object.assign(server, apiClient(url), { url });
}
