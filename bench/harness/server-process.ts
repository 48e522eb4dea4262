import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Scope } from "./scope.js";

const READY_TIMEOUT_MS = 60_000;
const STOP_TIMEOUT_MS = 30_000;

interface ServerProcessOptions {
  command: string;
  args: string[];
  /** Added to this process's environment, less its own `HOOKWRIGHT_` settings. */
  env?: Record<string, string>;
  /** The working directory, which also takes the output. */
  directory: string;
  isReady(): Promise<boolean>;
  /** Whether the end of the scope lets the process exit by itself, as it must to write a CPU profile. */
  graceful?: boolean;
}

export interface ServerProcess {
  pid: number;
  /** From spawning to the first answer that says ready. */
  readyMs: number;
  /** Rejects, with the end of the output, if the process ends without being asked to. */
  crashed: Promise<never>;
  stop(): Promise<void>;
}

const children = new Set<ChildProcess>();

export function killServers(): void {
  for (const child of children) child.kill("SIGKILL");
}

export async function startProcess(scope: Scope, options: ServerProcessOptions): Promise<ServerProcess> {
  const { command, args, directory } = options;
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("HOOKWRIGHT_"));
  const env = { ...Object.fromEntries(inherited), ...options.env };
  const logFile = join(directory, "output.log");
  const log = openSync(logFile, "a");
  const startedAt = performance.now();
  const child = spawn(command, args, { cwd: directory, env, stdio: ["ignore", log, log] });
  closeSync(log);
  children.add(child);

  let asked = false;
  const failure = (what: string): Error =>
    new Error(`${[command, ...args].join(" ")} ${what}:\n${readFileSync(logFile, "utf8").slice(-2000)}`);
  const ended = once(child, "exit").finally(() => children.delete(child));
  const crashed = ended.then(([code, signal]): Promise<never> => {
    if (asked) return new Promise(() => {});
    throw failure(`ended with ${signal ?? `code ${code}`}`);
  });
  const end = async (signal: NodeJS.Signals): Promise<void> => {
    asked = true;
    child.kill(signal);
    const timer = setTimeout(() => child.kill("SIGKILL"), STOP_TIMEOUT_MS);
    await Promise.allSettled([ended]);
    clearTimeout(timer);
  };
  scope.defer(() => end(options.graceful ? "SIGTERM" : "SIGKILL"));

  while (!(await Promise.race([crashed, options.isReady().catch(() => false)]))) {
    if (performance.now() - startedAt > READY_TIMEOUT_MS) throw failure("was not ready within a minute");
    await sleep(5);
  }
  return { pid: child.pid ?? Number.NaN, readyMs: performance.now() - startedAt, crashed, stop: () => end("SIGTERM") };
}
