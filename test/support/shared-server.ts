import { afterAll, onTestFinished } from "vitest";
import { SYSTEM_TENANT } from "../../src/domain/names.js";
import { type Server, startServer } from "./harness.js";
import type { StoreKind } from "./storage.js";

async function deleteTenantsAndEventTypes(server: Server) {
  for (const { id } of (await server.ok("GET", "/v1/tenants?limit=200")).data) {
    if (id !== SYSTEM_TENANT) await server.ok("DELETE", `/v1/tenants/${id}`);
  }
  for (const { name } of (await server.ok("GET", "/v1/event-types?limit=200")).data) {
    await server.ok("DELETE", `/v1/event-types/${name}`);
  }
  await server.settle();
}

/**
 * Lets the tests of one file share a server with the default settings, since starting one costs more than most tests
 * do. Call it at the top of the file, and call the result in place of `startServer`.
 *
 * Tenants and event types are deleted after each test. Everything else carries over: the clock's time, the audit log,
 * signing keys, metrics and logs. A test that reads those, changes the schema or stops its server needs `startServer`.
 */
export function shareServer(): (kind: StoreKind) => Promise<Server> {
  let running: { kind: StoreKind; server: Server } | undefined;
  const cleanUps: (() => unknown)[] = [];

  async function stop() {
    running = undefined;
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  }
  afterAll(stop);

  return async (kind) => {
    if (running?.kind !== kind) {
      await stop();
      running = { kind, server: await startServer(kind, { defer: (cleanUp) => void cleanUps.push(cleanUp) }) };
    }
    const { server } = running;
    // A failed test may have left anything behind, so the next one gets a new server.
    onTestFinished(({ task }) => (task.result?.state === "fail" ? stop() : deleteTenantsAndEventTypes(server)));
    return server;
  };
}
