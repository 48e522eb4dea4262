import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { createApi } from "./api.js";
import type { Contender, Sender } from "./contender.js";
import { startCluster } from "./postgres.js";
import { type Scope, temporaryDirectory } from "./scope.js";
import { type ServerProcess, startProcess } from "./server-process.js";

export const MAIN = join(import.meta.dirname, "../../dist/cli/main.js");

export const STORES = ["sqlite", "postgres"] as const;
export type StoreName = (typeof STORES)[number];

export interface Installation extends Sender {
  dataDir: string;
  databaseUrl: string | null;
  /** Stops the server cleanly and starts a new one on the same store and port. `server` then refers to the new one. */
  restart(whileStopped?: () => Promise<void>): Promise<void>;
}

export interface Hookwright extends Contender {
  store: StoreName;
  /** `settings` are environment variables. Whatever a scenario does not name keeps its default. */
  start(scope: Scope, settings?: Record<string, string>): Promise<Installation>;
}

/** With a `profileDir`, each server process writes its CPU profiles there as it exits, one for each thread. */
export function createHookwright(store: StoreName, profileDir: string | null): Hookwright {
  const name = `hookwright-${store}`;
  const profiling = profileDir ? ["--cpu-prof", `--cpu-prof-dir=${join(profileDir, name)}`] : [];
  return {
    name,
    kind: "hookwright",
    store,
    prepare(): void {
      if (!existsSync(MAIN)) throw new Error("Hookwright is not built. Run npm run bench, which builds it first.");
    },
    async start(scope: Scope, settings: Record<string, string> = {}): Promise<Installation> {
      const cluster = store === "postgres" ? await startCluster(scope) : null;
      const directory = await temporaryDirectory(scope);
      const dataDir = join(directory, "data");
      const api = await createApi(scope);
      const env = {
        HOOKWRIGHT_PORT: String(api.port),
        HOOKWRIGHT_DATA_DIR: dataDir,
        HOOKWRIGHT_ADMIN_TOKEN: api.token,
        HOOKWRIGHT_MASTER_KEY: randomBytes(32).toString("base64"),
        HOOKWRIGHT_ALLOW_NETWORKS: "127.0.0.0/8",
        ...(cluster && { HOOKWRIGHT_DATABASE_URL: cluster.url }),
        ...settings,
      };
      const serve = (): Promise<ServerProcess> =>
        startProcess(scope, {
          command: process.execPath,
          args: [...profiling, MAIN, "serve"],
          env,
          directory,
          isReady: api.isReady,
          graceful: profileDir !== null,
        });
      const installation: Installation = {
        api,
        server: await serve(),
        storePid: cluster?.pid ?? null,
        dataDir,
        databaseUrl: cluster?.url ?? null,
        async restart(whileStopped?: () => Promise<void>): Promise<void> {
          await installation.server.stop();
          await whileStopped?.();
          installation.server = await serve();
        },
      };
      return installation;
    },
  };
}
