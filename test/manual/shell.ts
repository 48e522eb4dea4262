// Runs the manual's shell commands as a reader would.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { freePort } from "../support/postgres.js";
import { MAIN } from "../support/process.js";
import { ROOT } from "./pages.js";

export interface Shell {
  /** Standard output and standard error so far, as a terminal would show them. */
  output(): string;
  /** Resolves to the exit code. */
  exited: Promise<number | null>;
  /** Signals the shell and every program that it started, and resolves when they have all ended. */
  stop(signal: NodeJS.Signals): Promise<number | null>;
}

/** Starts a script that stops at its first failing command. Whatever is still running ends with the test. */
export function startShell(script: string, cwd: string): Shell {
  const env = { PATH: `${dirname(process.execPath)}:${process.env.PATH}`, HOME: cwd };
  // `detached` gives the shell its own process group, so that one signal reaches its programs too, as Ctrl-C does.
  const child = spawn("bash", ["-ec", script], { cwd, env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      output += text;
    });
  }
  const exited = once(child, "close").then(([code]) => code as number | null);
  function stop(signal: NodeJS.Signals): Promise<number | null> {
    if (child.pid && child.exitCode === null && child.signalCode === null) process.kill(-child.pid, signal);
    return exited;
  }
  onTestFinished(async () => void (await stop("SIGKILL")));
  return { output: () => output, exited, stop };
}

/** Resolves to a script's output, and rejects with that output if the script fails. */
export async function runShell(script: string, cwd: string): Promise<string> {
  const shell = startShell(script, cwd);
  const code = await shell.exited;
  if (code !== 0) throw new Error(`This exited with ${code}:\n${script}\n${shell.output()}`);
  return shell.output();
}

/**
 * Stands in for `npm install` of the package, which takes minutes and needs a registry: the project gets a link to this
 * checkout, and a `hookwright` command that runs its build. test/package installs the real tarball.
 */
export function linkPackage(project: string): void {
  const modules = join(project, "node_modules");
  mkdirSync(join(modules, ".bin"), { recursive: true });
  symlinkSync(ROOT, join(modules, "hookwright"));
  const command = `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"\n`;
  writeFileSync(join(modules, ".bin/hookwright"), command, { mode: 0o755 });
}

/** Free ports that differ from each other. */
export async function freePorts(count: number): Promise<string[]> {
  const ports = new Set<string>();
  while (ports.size < count) ports.add(String(await freePort()));
  return [...ports];
}

/** A function that makes all these replacements in one pass, so that none of them rewrites another's result. */
export function replacing(replacements: Record<string, string | undefined>): (text: string) => string {
  const pattern = new RegExp(Object.keys(replacements).map(escapeRegExp).join("|"), "g");
  return (text) => text.replace(pattern, (found) => replacements[found] ?? found);
}

export function escapeRegExp(text: string): string {
  return text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
}
