import { CompiledQuery, sql } from "kysely";
import { expect, test } from "vitest";
import { createServices } from "../../src/services/index.js";
import { eachStore, startServer } from "../support/harness.js";
import { allPages, T, UNUSED_URL } from "./calls.js";
import { START, seedHistory } from "./history.js";

const EVENTS = 12_000;
const HISTORY = /^(deliveries|events|pending|d|e)$/;

/** The rows of history that one run of a PostgreSQL plan read, at its busiest step. */
function mostRowsRead(node): number {
  const own = HISTORY.test(node["Relation Name"])
    ? (node["Actual Rows"] + (node["Rows Removed by Filter"] ?? 0)) * node["Actual Loops"]
    : 0;
  return Math.max(own, ...(node.Plans ?? []).map(mostRowsRead));
}

eachStore((kind) => {
  test("a log page reads a bounded part of an index, whatever the filter, and paging on finds everything", async () => {
    const server = await startServer(kind);
    const endpoints = [];
    for (let n = 0; n < 5; n++) endpoints.push(await server.endpoint(UNUSED_URL, { status: "paused" }));
    const { store } = server.app.context;
    const queries: CompiledQuery[] = [];
    const nodes = new Map();
    const reader = store.reader.withPlugin({
      transformQuery({ node, queryId }) {
        nodes.set(queryId, node);
        return node;
      },
      async transformResult({ result, queryId }) {
        queries.push(store.reader.getExecutor().compileQuery(nodes.get(queryId), queryId));
        return result;
      },
    });
    const { tenants, deliveries, events } = createServices({ ...server.app.context, store: { ...store, reader } });
    const caller = await tenants.enter({ boundTo: null, environment: null }, "acme");
    const keys = (await server.db.selectFrom("endpoints").select("key").orderBy("key").execute()).map(({ key }) => key);
    await seedHistory(store, caller.tenant.key, keys, EVENTS);
    if (kind === "postgres") {
      const tables = ["events", "deliveries", "pending", "endpoints"].map((table) => store.table(table));
      await sql`analyze ${sql.join(tables)}`.execute(server.db);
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
      queries.length = 0;
      await read();
      for (const query of queries) {
        const explain = kind === "sqlite" ? "explain query plan" : "explain (analyze, format json)";
        const { rows } = await server.db.executeQuery(
          CompiledQuery.raw(`${explain} ${query.sql}`, [...query.parameters]),
        );
        const about = `${JSON.stringify(filter)} ${query.sql}`;
        if (kind === "postgres") {
          expect(mostRowsRead(rows[0]["QUERY PLAN"][0].Plan), about).toBeLessThanOrEqual(EVENTS);
          continue;
        }
        const steps = rows.map((row) => row.detail).join("\n");
        expect(steps, about).not.toMatch(/SCAN (deliveries|events|pending|e)\b|SCAN d USING|AUTOMATIC/);
        if (/dead|cancelled/.test(query.sql) && !filter.event_id) expect(steps, about).toContain("deliveries_failed");
      }
    }

    const found = async (path: string) =>
      (await allPages(server, `${path}&limit=200`)).map((row) => row.event_id ?? row.id);
    expect(await found(`${T}/events?type=rare`)).toEqual(["e1"]);
    expect(await found(`${T}/deliveries?event_type=rare`)).toEqual(Array(5).fill("e1"));
    expect(await found(`${endpoints[3].path}/deliveries?status=pending`)).toEqual(["e8002", "e4002", "e2"]);
    const hidden = await found(`${endpoints[1].path}/deliveries?status=delivered`);
    expect(hidden).toEqual(Array.from({ length: EVENTS / 3 }, (_, n) => `e${EVENTS / 3 - n}`));
  });
});
