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
  /** Added to this process's environment, from which inherited `HOOKWRIGHT_` variables are removed. */
  env?: Record<string, string>;
  /** The working directory. The process's output goes to output.log there. */
  directory: string;
  isReady(): Promise<boolean>;
  /** Stop the process with SIGTERM instead of SIGKILL when the scope ends. It needs that to write a CPU profile. */
  graceful?: boolean;
}

export interface ServerProcess {
  pid: number;
  /** The time from spawning the process to its first successful readiness check. */
  readyMs: number;
  /** Rejects, quoting the end of the process's output, if the process exits unexpectedly. */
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

  let stopRequested = false;
  const failure = (what: string): Error =>
    new Error(`${[command, ...args].join(" ")} ${what}:\n${readFileSync(logFile, "utf8").slice(-2000)}`);
  const ended = once(child, "exit").finally(() => children.delete(child));
  const crashed = ended.then(([code, signal]): Promise<never> => {
    if (stopRequested) return new Promise(() => {});
    throw failure(`ended with ${signal ?? `code ${code}`}`);
  });
  const end = async (signal: NodeJS.Signals): Promise<void> => {
    stopRequested = true;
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
