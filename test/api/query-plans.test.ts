import { CompiledQuery, sql } from "kysely";
import { expect, test } from "vitest";
import { DEFAULT_PAGE_SIZE } from "../../src/schemas/common.js";
import { ROWS_PER_SLICE } from "../../src/services/reading/slices.js";
import { eachStore, startServer } from "../support/harness.js";
import { allPages, T, UNUSED_URL } from "./calls.js";
import { START, seedHistory } from "./history.js";
import { rowsRead, watchReader } from "./watched-reader.js";

const EVENTS = 12_000;
const ENDPOINTS = 5;

/**
 * The most rows of one table that a statement may read. An index finds a page directly. A filter that no index answers
 * is tried on one slice of rows. Each endpoint may add a row or two, which show whether there are more.
 */
function maxRowsFor({ status, type, event_type }: Record<string, string>): number {
  const unindexed = status === "delivered" || type !== undefined || event_type !== undefined;
  return (unindexed ? ROWS_PER_SLICE : ENDPOINTS * DEFAULT_PAGE_SIZE) + 2 * ENDPOINTS;
}

eachStore((kind) => {
  test("a log page reads a bounded part of an index, whatever the filter, and paging on finds everything", async () => {
    const server = await startServer(kind);
    const endpoints = [];
    for (let n = 0; n < ENDPOINTS; n++) endpoints.push(await server.endpoint(UNUSED_URL, { status: "paused" }));
    const { store } = server.app.context;
    const { services, statements, enter } = watchReader(server);
    const { deliveries, events } = services;
    const caller = await enter();
    const keys = (await server.db.selectFrom("endpoints").select("key").orderBy("key").execute()).map(({ key }) => key);
    await seedHistory(store, caller.tenant.key, keys, EVENTS);
    if (kind === "postgres") {
      const tables = ["events", "deliveries", "pending", "endpoints"].map((table) => store.table(table));
      await sql`analyze ${sql.join(tables)}`.execute(server.db);
      // A full scan of even the smallest table of history must break the loosest bound.
      const scan = server.db.selectFrom("events").select("seq").where("type", "=", "rare").compile();
      expect(await rowsRead(server, scan)).toBeGreaterThan(2 * maxRowsFor({ type: "rare" }));
    }

    const until = new Date(START + 3000).toISOString();
    const filters = [
      {},
      { until },
      { event_type: "rare" },
      { event_id: "e7" },
      ...["delivered", "pending", "dead", "cancelled"].map((status) => ({ status })),
    ];
    const reads = [endpoints[1].id, endpoints[3].id, null].flatMap((id) =>
      filters.map((filter) => [filter, () => deliveries.list(caller, id, filter)]),
    );
    for (const filter of [{}, { until }, { type: "rare" }]) reads.push([filter, () => events.list(caller, filter)]);
    for (const [filter, read] of reads) {
      statements.length = 0;
      await read();
      expect(statements).not.toEqual([]);
      for (const query of statements) {
        const about = `${JSON.stringify(filter)} ${query.sql}`;
        if (kind === "postgres") {
          expect(await rowsRead(server, query), about).toBeLessThanOrEqual(maxRowsFor(filter));
          continue;
        }
        const explain = CompiledQuery.raw(`explain query plan ${query.sql}`, [...query.parameters]);
        const { rows } = await server.db.executeQuery(explain);
        const steps = rows.map((row) => row.detail).join("\n");
        expect(steps, about).not.toMatch(/SCAN (deliveries|events|pending|e)\b|SCAN d USING|AUTOMATIC/);
        if (/dead|cancelled/.test(query.sql) && !filter.event_id) expect(steps, about).toContain("deliveries_failed");
      }
    }

    const found = async (path: string) =>
      (await allPages(server, `${path}&limit=200`)).map((row) => row.event_id ?? row.id);
    expect(await found(`${T}/events?type=rare`)).toEqual(["e1"]);
    expect(await found(`${T}/deliveries?event_type=rare`)).toEqual(Array(ENDPOINTS).fill("e1"));
    expect(await found(`${endpoints[3].path}/deliveries?status=pending`)).toEqual(["e8002", "e4002", "e2"]);
    const hidden = await found(`${endpoints[1].path}/deliveries?status=delivered`);
    expect(hidden).toEqual(Array.from({ length: EVENTS / 3 }, (_, n) => `e${EVENTS / 3 - n}`));
  });
});
