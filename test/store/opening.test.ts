import { sql } from "kysely";
import { expect, test } from "vitest";
import { openStore } from "../../src/app.js";
import { SCHEMA_VERSION } from "../../src/store/migrations/migrate.js";
import { PEEK_BY_DUE, PEEK_HEAD } from "../../src/store/sqlite/peek.js";
import { eachStore } from "../support/storage.js";
import { openFixture } from "./fixture.js";

eachStore((kind) => {
  test("a database that is newer than the program is refused, and left as it is", async () => {
    const { store, settings } = await openFixture(kind);
    await store.db
      .insertInto("migrations")
      .values({ version: SCHEMA_VERSION + 1 })
      .execute();
    if (!store.shared) await store.close();
    for (let tries = 0; tries < 2; tries++)
      await expect(openStore(settings)).rejects.toThrow("written by a newer release");
  });
});

test("SQLite syncs every commit, and reads the queue without a scan or a sort", async () => {
  const { db } = (await openFixture("sqlite")).store;
  expect((await sql`PRAGMA synchronous`.execute(db)).rows).toEqual([{ synchronous: 2 }]);
  for (const [query, index] of [
    [PEEK_BY_DUE, "pending_by_due (endpoint_key=? AND priority=?)"],
    [PEEK_HEAD, "PRIMARY KEY (endpoint_key=? AND event_seq<?)"],
  ]) {
    const { rows } = await db.executeQuery({
      sql: `EXPLAIN QUERY PLAN ${query}`,
      parameters: query.match(/\?/g).map(() => 1),
    });
    const plan = rows.map((row) => row.detail).join("\n");
    expect(plan).toContain(index);
    expect(plan).not.toMatch(/SCAN pending|TEMP B-TREE/);
  }
});
