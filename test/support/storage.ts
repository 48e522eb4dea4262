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
export function tempDir() {
  const directory = mkdtempSync(join(tmpdir(), "hookwright-test-"));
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

/** The name of a schema that does not exist yet, dropped when the test ends. */
export function tempSchema() {
  const schema = `test_${randomBytes(6).toString("hex")}`;
  const url = testDatabaseUrl();
  onTestFinished(async () => {
    const client = new pg.Client(url);
    await client.connect();
    await client.query(`DROP SCHEMA IF EXISTS ${schema} CASCADE`).finally(() => client.end());
  });
  return schema;
}

/** The settings of a new, empty installation. Servers that are given the same share it. */
export function newStorage(kind: StoreKind) {
  const base = { dataDir: tempDir(), masterKey: randomBytes(32).toString("base64") };
  return kind === "sqlite" ? base : { ...base, databaseUrl: testDatabaseUrl(), databaseSchema: tempSchema() };
}
