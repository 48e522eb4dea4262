import { type ChildProcess, spawn } from "node:child_process";
import { chmodSync, mkdtempSync, readdirSync, rmSync, statfsSync } from "node:fs";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { postmasterPid } from "./postgres.js";
import { killServers } from "./server-process.js";

const TMPFS = 0x01021994;

/**
 * Starts a detached shell that removes the directory if this process is killed. On Ctrl-C, the tsx launcher sends
 * SIGKILL if this process is busy for 60 ms, and then no exit handler runs.
 */
function removeIfKilled(directory: string): ChildProcess {
  const script = 'read line; sleep 1; rm -rf "$0"';
  const shell = spawn("sh", ["-c", script, directory], { detached: true, stdio: ["pipe", "ignore", "ignore"] });
  (shell.stdin as Socket).unref();
  shell.unref();
  return shell;
}

/**
 * Puts this process's temporary files in one directory. When the process ends, kills every server and removes the
 * directory. The clean-up is synchronous, so that no scenario can start something new after Ctrl-C.
 */
export function enterWorkspace(): void {
  if (statfsSync(tmpdir()).type === TMPFS) {
    throw new Error(`${tmpdir()} is in memory, where a sync costs nothing. Set TMPDIR to a directory on a disk.`);
  }
  const root = mkdtempSync(join(tmpdir(), "hookwright-bench-"));
  // Under root, PostgreSQL runs as another user, who must be able to pass through.
  chmodSync(root, 0o711);
  process.env.TMPDIR = root;
  const cleanupShell = removeIfKilled(root);

  function tearDown(): void {
    killServers();
    for (const entry of readdirSync(root)) {
      try {
        const pid = postmasterPid(join(root, entry));
        if (pid > 0) process.kill(pid, "SIGQUIT");
      } catch {
        // Not a cluster, or one that has already stopped.
      }
    }
    rmSync(root, { recursive: true, force: true, maxRetries: 10 });
    cleanupShell.kill();
  }

  process.once("exit", tearDown);
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.prependListener(signal, () => {
      tearDown();
      process.removeAllListeners(signal).kill(process.pid, signal);
    });
  }
}
