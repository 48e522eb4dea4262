import { mkdtemp, rm } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { loadEmbeddedPostgres } from "./embedded-postgres.js";

export interface TestPostgres {
  url: string;
  port: number;
  /** The cluster's data directory. Its postmaster.pid names the process. */
  directory: string;
  stop(): Promise<void>;
}

export function freePort(): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer().once("error", reject);
    server.listen(0, "127.0.0.1", () => {
      const { port } = server.address() as { port: number };
      server.close(() => resolve(port));
    });
  });
}

/**
 * A real PostgreSQL on loopback, in a throwaway directory. `settings` are those of postgresql.conf. With `fill`, the
 * directory is filled by that function instead of initdb, and the server is a standby.
 */
export async function startPostgres(
  settings: Record<string, string> = {},
  fill?: (directory: string) => Promise<void>,
  parentDirectory = tmpdir(),
): Promise<TestPostgres> {
  const directory = await mkdtemp(join(parentDirectory, "hookwright-postgres-"));
  const port = await freePort();
  const all = { listen_addresses: "127.0.0.1", unix_socket_directories: "", max_connections: "300", ...settings };
  const output: string[] = [];
  let standingBy = (): void => {};
  const standby = new Promise<void>((resolve) => {
    standingBy = resolve;
  });
  const EmbeddedPostgres = await loadEmbeddedPostgres();
  const server = new EmbeddedPostgres({
    databaseDir: directory,
    port,
    user: "postgres",
    password: "postgres",
    persistent: true,
    // PostgreSQL refuses to run as root.
    createPostgresUser: process.getuid?.() === 0,
    // The password is no secret, and hashing it 4,096 times would slow every connection.
    initdbFlags: ["--encoding=UTF8", "--locale=C", "--no-sync", "--set=scram_iterations=1"],
    postgresFlags: Object.entries(all).flatMap(([name, value]) => ["-c", `${name}=${value}`]),
    onLog(line) {
      if (output.length < 200) output.push(line);
      if (line.includes("ready to accept read-only connections")) standingBy();
    },
  });
  try {
    await (fill ? fill(directory) : server.initialise());
    await Promise.race([server.start(), standby]);
  } catch (cause) {
    throw new Error(`PostgreSQL did not start:\n${output.join("")}`, { cause });
  }
  let stopped: Promise<void> | undefined;
  return {
    url: `postgres://postgres:postgres@127.0.0.1:${port}/postgres`,
    port,
    directory,
    stop() {
      stopped ??= server.stop().then(() => rm(directory, { recursive: true, force: true }));
      return stopped;
    },
  };
}
