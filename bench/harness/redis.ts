import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { freePort } from "../../test/support/postgres.js";
import { type Scope, temporaryDirectory } from "./scope.js";
import { startProcess } from "./server-process.js";

/** Redis answers a write only once it is synced. It takes no snapshot, and does not rewrite its log during a run. */
const SETTINGS = { appendonly: "yes", appendfsync: "always", save: "", "auto-aof-rewrite-percentage": "0" };

export function requireRedis(): void {
  if (!spawnSync("redis-server", ["--version"]).error) return;
  throw new Error(
    "The bullmq peer needs redis-server on the PATH. Install it (Debian and Ubuntu: apt-get install redis-server; " +
      "macOS: brew install redis), or leave the peer out by naming the other contenders with --only.",
  );
}

export async function startRedis(scope: Scope): Promise<{ url: string; pid: number }> {
  const port = await freePort();
  const settings = { ...SETTINGS, bind: "127.0.0.1", port: String(port) };
  const { pid } = await startProcess(scope, {
    command: "redis-server",
    args: Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]),
    directory: await temporaryDirectory(scope),
    async isReady(): Promise<boolean> {
      const socket = connect(port, "127.0.0.1");
      await once(socket, "connect");
      socket.destroy();
      return true;
    },
  });
  return { url: `redis://127.0.0.1:${port}`, pid };
}
