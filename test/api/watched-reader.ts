import { CompiledQuery } from "kysely";
import { createServices } from "../../src/services/index.js";
import type { Server } from "../support/harness.js";

/** The server's services, on a reader whose statements a test can see, and whose answers it can hold back. */
export function watchReader(server: Server) {
  const { store } = server.app.context;
  const sent = new Map();
  const watch = { statements: [] as CompiledQuery[], held: Promise.resolve() };
  const reader = store.reader.withPlugin({
    transformQuery({ node, queryId }) {
      sent.set(queryId, node);
      return node;
    },
    async transformResult({ result, queryId }) {
      watch.statements.push(store.reader.getExecutor().compileQuery(sent.get(queryId), queryId));
      await watch.held;
      return result;
    },
  });
  const services = createServices({ ...server.app.context, store: { ...store, reader } });
  return {
    services,
    statements: watch.statements,
    enter: (tenant = "acme", environment: string | null = null) =>
      services.tenants.enter({ boundTo: null, environment }, tenant),
    /** Statements still run, but their answers wait until the returned function is called. */
    hold() {
      let release = () => {};
      watch.held = new Promise((resolve) => {
        release = resolve;
      });
      return release;
    },
  };
}

function mostRows(node): number {
  const rows = (node["Actual Rows"] + (node["Rows Removed by Filter"] ?? 0)) * node["Actual Loops"];
  return Math.max(
    node["Relation Name"] && node["Relation Name"] !== "endpoints" ? rows : 0,
    ...(node.Plans ?? []).map(mostRows),
  );
}

/** The most rows of one table that PostgreSQL reads for this statement. It may scan the few endpoints as it likes. */
export async function rowsRead(server: Server, { sql, parameters }: CompiledQuery): Promise<number> {
  const explain = CompiledQuery.raw(`explain (analyze, timing off, format json) ${sql}`, [...parameters]);
  return mostRows((await server.db.executeQuery(explain)).rows[0]["QUERY PLAN"][0].Plan);
}
