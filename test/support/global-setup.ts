import { rmSync } from "node:fs";
import type { TestProject } from "vitest/node";
import { makeDatabaseRoot } from "./memory-disk.js";
import { startPostgres } from "./postgres.js";

const SETTINGS = {
  fsync: "off",
  full_page_writes: "off",
  // Each worker keeps spare backends.
  max_connections: "600",
  // Each connection would otherwise load the library for itself.
  shared_preload_libraries: "plpgsql",
  // A zone far from UTC, and from the process's, shows up any time that depends on one.
  timezone: "Pacific/Chatham",
};

/** Starts the one PostgreSQL that most tests share, each with a schema of its own. */
export default async function setup(project: TestProject) {
  const root = makeDatabaseRoot();
  const removeRoot = () => rmSync(root, { recursive: true, force: true, maxRetries: 3 });
  // An interrupted run must not leave its databases in memory.
  process.once("exit", removeRoot);
  project.provide("databaseRoot", root);
  const postgres = process.env.TEST_DATABASE_URL ? undefined : await startPostgres(SETTINGS, undefined, root);
  project.provide("databaseUrl", postgres?.url ?? process.env.TEST_DATABASE_URL);
  project.provide("databaseIsThrowaway", postgres !== undefined);
  return async () => {
    await postgres?.stop();
    removeRoot();
  };
}
