import { expect, test } from "vitest";
import { startReceiver, startServer, until } from "../support/harness.js";
import { connect } from "../support/storage.js";
import { T } from "./calls.js";

/** Locks the rows that `from` names, starts the requests, and runs `last` once they all wait behind the lock. */
async function behindLock(server, from: string, requests: (() => Promise<unknown>)[], last = "SELECT 1") {
  const [holder, watcher] = [await connect(), await connect()];
  const schema = server.storage.databaseSchema;
  await holder.query(`SET search_path = ${schema}; BEGIN; SELECT 1 FROM ${from} FOR UPDATE`);
  const answers = Promise.all(requests.map((request) => request()));
  const waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND position($1 in query) > 0";
  await until(async () => (await watcher.query(waiting, [schema])).rows.length >= requests.length);
  await holder.query(`${last}; COMMIT`);
  return answers;
}

test.each([
  [T, "tenants WHERE id = 'acme'"],
  ["/v1/event-types/a", "event_types"],
])("a PUT of %s that a deletion overtakes creates it anew", async (path, from) => {
  const server = await startServer("postgres");
  await server.ok("PUT", path);
  const answers = await behindLock(server, from, [() => server.call("PUT", path)], `DELETE FROM ${from}`);
  expect(answers).toMatchObject([{ status: 201 }]);
});

test("changes to an archie webhook's table and to its events, made at once, both hold", async () => {
  const server = await startServer("postgres", { settings: { compat: ["archie"] } });
  const endpoint = await server.endpoint((await startReceiver()).url, { profile: "archie", events: ["orders.insert"] });
  const as = { headers: { "x-project-id": "acme", environment: "default" } };
  const patch = (body) => () => server.ok("PATCH", `/api/rest/_webhooks/${endpoint.id}`, body, as);
  await behindLock(server, "tenants WHERE id = 'acme'", [patch({ table: "users" }), patch({ events: ["DELETE"] })]);
  expect((await server.ok("GET", endpoint.path)).events).toEqual(["users.delete"]);
});
