import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";
import { createApi } from "./api.js";
import type { Contender, Sender } from "./contender.js";
import { startCluster } from "./postgres.js";
import { requireRedis, startRedis } from "./redis.js";
import { type Scope, temporaryDirectory } from "./scope.js";
import { startProcess } from "./server-process.js";

interface PeerStore {
  check?(): void;
  start(scope: Scope): Promise<{ url: string; pid: number }>;
}

function modifiedAt(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

function peer(name: string, store: PeerStore | null): Contender {
  const home = join(import.meta.dirname, "../peers", name);
  // Output goes to standard error, which leaves standard output to the report.
  const npm = (...args: string[]): void => void execFileSync("npm", args, { cwd: home, stdio: ["ignore", 2, 2] });
  let prepared = false;
  return {
    name,
    kind: store ? "peer" : "reference",
    prepare(): void {
      if (prepared) return;
      store?.check?.();
      if (modifiedAt(join(home, "node_modules/.package-lock.json")) < modifiedAt(join(home, "package-lock.json"))) {
        console.error(`Installing the ${name} peer`);
        npm("ci", "--ignore-scripts", "--loglevel=error");
      }
      npm("run", "--silent", "build");
      prepared = true;
    },
    async start(scope: Scope): Promise<Sender> {
      const started = await store?.start(scope);
      const api = await createApi(scope);
      const server = await startProcess(scope, {
        command: process.execPath,
        args: [join(home, "dist", name, "main.js")],
        env: { NODE_ENV: "production", PORT: String(api.port), TOKEN: api.token, STORE_URL: started?.url ?? "" },
        directory: await temporaryDirectory(scope),
        isReady: api.isReady,
      });
      return { api, server, storePid: started?.pid ?? null };
    },
  };
}

export const PEERS: readonly Contender[] = [
  peer("relay", null),
  peer("bullmq", { check: requireRedis, start: startRedis }),
  peer("graphile-worker", { start: startCluster }),
  peer("pg-boss", { start: startCluster }),
];
