import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { describe, inject, onTestFinished, type TestContext } from "vitest";
import { dropSchema, type LentSchema, lendSchema, newSchemaName } from "./schemas.js";
import { startWarmBackends } from "./warm-backends.js";

export type StoreKind = "sqlite" | "postgres";

/** Declares the same tests for each store. */
export function eachStore(declare: (kind: StoreKind) => void) {
  describe.each(["sqlite", "postgres"] as const)("on %s", declare);
}

/** Registers work for when a resource is no longer needed. By default that is the end of the test. */
export type Defer = (cleanUp: (test?: TestContext) => void | Promise<void>) => void;

/** An empty directory, removed when the test ends. */
export function tempDir(parent = tmpdir(), defer: Defer = onTestFinished) {
  const directory = mkdtempSync(join(parent, "hookwright-test-"));
  defer(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export function testDatabaseUrl(): string {
  return inject("databaseUrl");
}

let warmBackends: Promise<string> | undefined;

/**
 * For the test database, a URL by which connecting is cheap: see warm-backends.ts. Any other URL is returned as it is.
 * This process relays those connections, so do not give the result to a command that it waits for synchronously.
 */
export async function warmUrl(url = testDatabaseUrl()): Promise<string> {
  if (url !== testDatabaseUrl() || !inject("databaseIsThrowaway")) return url;
  warmBackends ??= startWarmBackends(url);
  return warmBackends;
}

/** A connection of the test's own, closed when the test ends. */
export async function connect(url = testDatabaseUrl()) {
  const client = new pg.Client(await warmUrl(url));
  client.on("error", () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

/** The name of a schema that does not exist yet, dropped when the test ends. */
export function tempSchema(defer: Defer = onTestFinished) {
  const schema = newSchemaName();
  defer(() => dropSchema(schema));
  return schema;
}

/** The settings of a new, empty installation. Servers that are given the same share it. */
export function newStorage(kind: StoreKind, defer: Defer = onTestFinished) {
  const base = { dataDir: tempDir(inject("databaseRoot"), defer), masterKey: randomBytes(32).toString("base64") };
  return kind === "sqlite" ? base : { ...base, databaseUrl: testDatabaseUrl(), databaseSchema: tempSchema(defer) };
}

const lentSchemas = new WeakMap<object, LentSchema>();

/** As `newStorage("postgres")`, but the schema may be one that an earlier test has left migrated and empty. */
export function lentStorage(defer: Defer = onTestFinished): ReturnType<typeof newStorage> {
  // Schemas that are waiting for a test are never dropped, so they must not be left in somebody's own database.
  if (!inject("databaseIsThrowaway")) return newStorage("postgres", defer);
  const schema = lendSchema();
  // A test that has failed may still be running.
  defer((test) => (test?.task.result?.state === "fail" ? dropSchema(schema.name) : schema.giveBack()));
  const storage = { ...newStorage("sqlite", defer), databaseUrl: testDatabaseUrl(), databaseSchema: schema.name };
  lentSchemas.set(storage, schema);
  return storage;
}

/** Call when a server has started on the storage. A lent schema is dropped if its tables are altered after that. */
export async function noteMigrated(storage: object): Promise<void> {
  await lentSchemas.get(storage)?.migrated();
}
