import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import createKnex from "knex";
import { expect, onTestFinished, test } from "vitest";
import { createOutbox } from "../../src/index.js";
import { testDatabaseUrl } from "../support/storage.js";
import { LIBRARIES } from "./outbox-libraries.js";
import { DATA, eventNamed, relayedOutbox, testLibraries } from "./outbox-suite.js";
import { eachKind, installedSource, ORDERS } from "./sources.js";

testLibraries(LIBRARIES);

/** Node.js has `node:sqlite` from 22.13. On an earlier one, TEST_NEWER_NODE can name the path of a later one. */
const nodeWithSqlite = process.getBuiltinModule("node:sqlite") ? process.execPath : process.env.TEST_NEWER_NODE;
if (nodeWithSqlite) {
  test("node:sqlite: an event is sent, unchanged, if and only if its transaction commits", async () => {
    const { source, expectWebhooks } = await relayedOutbox("sqlite");
    const application = fileURLToPath(new URL("node-sqlite-application.mjs", import.meta.url));
    execFileSync(nodeWithSqlite, ["--no-warnings", application, source.file, DATA]);
    await expectWebhooks(["committed", "reopened"]);
  });
}

eachKind((kind) => {
  test("outbox.statement gives an insert that a driver runs as it is", async () => {
    const source = await installedSource(kind, ORDERS, {});
    const event = { ...eventNamed("a"), environment: "live", attributes: { k: "?" } };
    const { text, values } = createOutbox({ schema: source.schema }).statement("acme", event, kind);
    await (kind === "sqlite" ? source.db.prepare(text).run(...values) : source.db.query(text, values));
    expect(await source.rows("SELECT tenant, type, id, environment, attributes, data FROM hookwright_outbox")).toEqual([
      { tenant: "acme", type: "order.paid", id: "a", environment: "live", attributes: '{"k":"?"}', data: DATA },
    ]);
  });
});

test("outbox.statement is for PostgreSQL by default, and refuses an unknown dialect or a bad event", () => {
  const { statement } = createOutbox();
  expect(statement("acme", { type: "a", data: 1 })).toEqual({
    text: "INSERT INTO hookwright_outbox (tenant, type, id, environment, attributes, data) VALUES ($1, $2, $3, $4, $5, $6)",
    values: ["acme", "a", null, null, null, "1"],
  });
  for (const dialect of ["mysql", "toString"]) {
    expect(() => statement("acme", { type: "a", data: 1 }, dialect)).toThrow(
      `"postgres" or "sqlite", not "${dialect}"`,
    );
  }
  expect(() => statement("acme", { type: "a" })).toThrow("An event needs data.");
});

test("Knex takes no part of a schema's name for a parameter", async () => {
  const knex = createKnex({ client: "pg", connection: testDatabaseUrl() });
  onTestFinished(() => knex.destroy());
  const trx = await knex.transaction();
  onTestFinished(async () => void (await trx.rollback()));
  const columns = "tenant text, type text, id text, environment text, attributes text, data text";
  await trx.raw(String.raw`CREATE SCHEMA "a\?.""b" CREATE TABLE hookwright_outbox (${columns})`);
  await createOutbox({ schema: 'a?."b' }).write(trx, "acme", eventNamed("a"));
  expect((await trx.raw(String.raw`SELECT data FROM "a\?.""b".hookwright_outbox`)).rows).toEqual([{ data: DATA }]);
});

test("anything with a query method stands for a pg client, even a function", async () => {
  const source = await installedSource("postgres", ORDERS, {});
  const wrapper = Object.assign(() => {}, { query: (text, values) => source.db.query(text, values) });
  await createOutbox({ schema: source.schema }).write(wrapper, "acme", eventNamed("a"));
  expect(await source.rows("SELECT id FROM hookwright_outbox")).toEqual([{ id: "a" }]);
});
