import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { describe, inject, onTestFinished } from "vitest";

export type StoreKind = "sqlite" | "postgres";

/** Declares the same tests for each store. */
export function eachStore(declare: (kind: StoreKind) => void) {
  describe.each(["sqlite", "postgres"] as const)("on %s", declare);
}

/** Removed when the test ends. */
export function tempDir(parent = tmpdir()) {
  const directory = mkdtempSync(join(parent, "hookwright-test-"));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export function testDatabaseUrl(): string {
  return inject("databaseUrl");
}

/** A connection of the test's own, closed when the test ends. */
export async function connect(url = testDatabaseUrl()) {
  const client = new pg.Client(url);
  client.on("error", () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

/** One connection for all of this worker's tests. A new one costs PostgreSQL more than most statements do. */
let cleaner: pg.Pool | undefined;

async function dropSchema(schema: string) {
  const options = { connectionString: testDatabaseUrl(), max: 1, idleTimeoutMillis: 0, allowExitOnIdle: true };
  cleaner ??= new pg.Pool(options).on("error", () => {});
  await cleaner.query(`DROP SCHEMA IF EXISTS ${schema} CASCADE`);
}

/** The name of a schema that does not exist yet, dropped when the test ends. */
export function tempSchema() {
  const schema = `test_${randomBytes(6).toString("hex")}`;
  onTestFinished(() => dropSchema(schema));
  return schema;
}

/** The settings of a new, empty installation. Servers that are given the same share it. */
export function newStorage(kind: StoreKind) {
  const base = { dataDir: tempDir(inject("databaseRoot")), masterKey: randomBytes(32).toString("base64") };
  return kind === "sqlite" ? base : { ...base, databaseUrl: testDatabaseUrl(), databaseSchema: tempSchema() };
}
