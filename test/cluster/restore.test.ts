import { copyFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SEQUENCES } from "../../src/store/postgres/sequences.js";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { newStorage, tempSchema } from "../support/storage.js";
import { FREQUENT_RENEWALS, idsAt, startCluster } from "./cluster.js";

/**
 * Returns a function that puts every row and sequence back as they are now, while nodes keep running. That function
 * resolves to false if it lost a deadlock and must be called again.
 */
async function snapshot({ rows, schema }) {
  const copy = tempSchema();
  const tables = (await rows("SELECT tablename FROM pg_tables WHERE schemaname = $1", [schema])).map(
    (t) => t.tablename,
  );
  const sequences = await rows("SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = $1", [schema]);
  await rows(
    `CREATE SCHEMA ${copy}; ${tables.map((name) => `CREATE TABLE ${copy}.${name} AS TABLE ${name}`).join(";")}`,
  );
  return () =>
    rows(`LOCK ${tables.join()} IN EXCLUSIVE MODE;
      ${tables.map((name) => `DELETE FROM ${name}; INSERT INTO ${name} TABLE ${copy}.${name}`).join(";")};
      SELECT ${sequences.map((s) => `setval('${s.sequencename}', ${s.last_value ?? "1, false"})`).join()}`).then(
      () => true,
      // A node's transaction took the same locks in another order.
      (error) => (error.code === "40P01" ? false : Promise.reject(error)),
    );
}

test("a restore that breaks no connection, as behind a pooler, is noticed before the next write", async () => {
  const cluster = await startCluster();
  const [node, atAcme, atGlobex] = [await cluster.node(), await startReceiver(), await startReceiver()];
  const restore = await snapshot(cluster);
  await node.endpoint(atAcme.url);
  await node.publish({ id: "before" });
  await cluster.drained();
  await until(restore);

  await node.endpoint(atGlobex.url, {}, "globex");
  await node.publish({ id: "globexs" }, "globex");
  expect((await node.call("POST", "/v1/tenants/acme/events", { type: "a", data: {} })).status).toBe(404);
  await cluster.drained();
  expect([idsAt(atAcme), idsAt(atGlobex)]).toEqual([["before"], ["globexs"]]);
});

test("an idle node sends what a restore has made pending again", async () => {
  const cluster = await startCluster();
  const [node, receiver] = [await cluster.node(FREQUENT_RENEWALS), await startReceiver("hang")];
  await node.endpoint(receiver.url);
  await node.publish({ id: "twice" });
  await receiver.received(1);
  const restore = await snapshot(cluster);
  receiver.answer = 200;
  receiver.release();
  await cluster.drained();
  await until(restore);

  await cluster.drained();
  expect(idsAt(receiver)).toEqual(["twice", "twice"]);
});

test("a node on a schema that was renamed writes there, and not to the schema that took the name", async () => {
  const cluster = await startCluster();
  const receiver = await startReceiver();
  const before = await cluster.node();
  await before.endpoint(receiver.url);
  await before.close();
  const renamed = tempSchema();
  await cluster.rows(`ALTER SCHEMA ${cluster.schema} RENAME TO ${renamed}`);
  await (await cluster.node()).endpoint(receiver.url);

  await (await startServer({ ...cluster.storage, databaseSchema: renamed })).publish({ id: "own" });
  await receiver.received(1);
  expect([await cluster.count(`${renamed}.events`), await cluster.count("events")]).toEqual([1, 0]);
});

test("a schema that is missing is an outage, from which the node recovers", async () => {
  const cluster = await startCluster();
  const node = await cluster.node();
  await node.ok("PUT", "/v1/tenants/acme");
  const statuses = async () => [
    (await node.call("GET", "/readyz")).status,
    (await node.call("POST", "/v1/tenants/acme/events", { type: "a", data: {} })).status,
  ];
  const aside = tempSchema();
  await cluster.rows(`ALTER SCHEMA ${cluster.schema} RENAME TO ${aside}`);
  expect(await statuses()).toEqual([503, 503]);
  await cluster.rows(`ALTER SCHEMA ${aside} RENAME TO ${cluster.schema}`);
  await until(async () => (await statuses()).join() === "200,202");
});

test("sequences that a move left behind are brought forward at the start", async () => {
  const cluster = await startCluster();
  const receiver = await startReceiver();
  const before = await cluster.node();
  await before.endpoint(receiver.url);
  await before.publishMany(3);
  await cluster.drained();
  await before.close();
  const sequences = await cluster.rows("SELECT sequencename FROM pg_sequences WHERE schemaname = $1", [cluster.schema]);
  for (const { sequencename } of sequences) await cluster.rows(`ALTER SEQUENCE ${sequencename} RESTART`);

  const node = await cluster.node();
  await node.endpoint(receiver.url, {}, "globex");
  await node.publish({ id: "after" }, "globex");
  await receiver.received(4);
  expect(await cluster.rows("SELECT seq::integer FROM events WHERE id = 'after'")).toEqual([{ seq: 4 }]);
  expect(sequences.map((each) => each.sequencename).toSorted()).toEqual(
    SEQUENCES.map(({ table, column }) => `${table}_${column}_seq`).toSorted(),
  );
});

eachStore((kind) => {
  test("a portal token that a restore has voided does not come back to life at the next revocation", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const { portal_epoch } = await server.db
      .selectFrom("tenants")
      .select("portal_epoch")
      .where("id", "=", "acme")
      .executeTakeFirstOrThrow();
    await server.ok("DELETE", "/v1/tenants/acme/portal-tokens");
    const { token } = await server.ok("POST", "/v1/tenants/acme/portal-tokens", {});
    await server.db.updateTable("tenants").set({ portal_epoch }).execute();

    await server.ok("DELETE", "/v1/tenants/acme/portal-tokens");
    expect((await server.call("GET", "/v1/me", undefined, { token })).status).toBe(401);
  });
});

test.each([
  ["deleted", (file) => rmSync(file)],
  [
    "replaced",
    (file) => {
      copyFileSync(file, `${file}.copy`);
      renameSync(`${file}.copy`, file);
    },
  ],
])("nothing is accepted into a SQLite file that has been %s", async (_, change) => {
  const storage = newStorage("sqlite");
  const server = await startServer(storage);
  await server.ok("PUT", "/v1/tenants/acme");
  await server.publish();
  change(join(storage.dataDir, "hookwright.db"));

  const answer = await server.call("POST", "/v1/tenants/acme/events", { type: "a", data: {} });
  expect([answer.status, (await server.call("GET", "/readyz")).status]).toEqual([503, 503]);
  expect(answer.body.detail).toContain("deleted or replaced");
});
