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

/** Registers work for when a resource is no longer needed. By default that is the end of the test. */
export type Defer = (cleanUp: () => void | Promise<void>) => void;

/** An empty directory, removed when the test ends. */
export function tempDir(parent = tmpdir(), defer: Defer = onTestFinished) {
  const directory = mkdtempSync(join(parent, "hookwright-test-"));
  defer(() => rmSync(directory, { recursive: true, force: true }));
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
export function tempSchema(defer: Defer = onTestFinished) {
  const schema = `test_${randomBytes(6).toString("hex")}`;
  defer(() => dropSchema(schema));
  return schema;
}

/** The settings of a new, empty installation. Servers that are given the same share it. */
export function newStorage(kind: StoreKind, defer: Defer = onTestFinished) {
  const base = { dataDir: tempDir(inject("databaseRoot"), defer), masterKey: randomBytes(32).toString("base64") };
  return kind === "sqlite" ? base : { ...base, databaseUrl: testDatabaseUrl(), databaseSchema: tempSchema(defer) };
}
