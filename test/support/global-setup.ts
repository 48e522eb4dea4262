import type { TestProject } from "vitest/node";
import { startPostgres } from "./postgres.js";

export default async function setup(project: TestProject) {
  if (process.env.TEST_DATABASE_URL) {
    project.provide("databaseUrl", process.env.TEST_DATABASE_URL);
    return;
  }
  // A zone far from UTC, and from the process's, shows up any time that depends on one.
  const postgres = await startPostgres({ fsync: "off", timezone: "Pacific/Chatham" });
  project.provide("databaseUrl", postgres.url);
  return () => postgres.stop();
}
