import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startPostgres } from "../../test/support/postgres.js";
import type { Scope } from "./scope.js";

export interface Cluster {
  url: string;
  pid: number;
  directory: string;
}

export function postmasterPid(directory: string): number {
  return Number.parseInt(readFileSync(join(directory, "postmaster.pid"), "utf8"), 10);
}

/**
 * Starts a new PostgreSQL cluster. Each server gets its own, so that it does not pay for another's vacuum or
 * checkpoint.
 */
export async function startCluster(scope: Scope): Promise<Cluster> {
  const { url, directory, stop } = await startPostgres({ fsync: "on", synchronous_commit: "on" });
  scope.defer(stop);
  return { url, directory, pid: postmasterPid(directory) };
}
