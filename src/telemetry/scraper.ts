import { collectDefaultMetrics, type Metric, Registry } from "prom-client";
import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import { DATABASE_READS, readDisk } from "./database.js";
import { type Family, family } from "./family.js";
import { sharedRead } from "./shared-read.js";

/** A scrape waits for the ping and then for the queries. The sum is within Prometheus's default timeout of 10 s. */
const PING_TIMEOUT_MS = 2000;
const QUERY_TIMEOUT_MS = 4000;
/** How long a query's last result is reused. A query that always times out then still reports, one scrape late. */
const MAX_RESULT_AGE_MS = 120_000;

export interface Scraper {
  databaseUp(): Promise<boolean>;
  /**
   * Returns the Prometheus text. While the database is down its metrics are omitted, since old values would mislead.
   */
  scrape(databaseUp: boolean): Promise<string>;
}

let runtime: Registry | undefined;

/** Node's own metrics. The process has one such registry, because the monitors that it starts cannot be stopped. */
function runtimeRegistry(): Registry {
  if (runtime) return runtime;
  runtime = new Registry();
  collectDefaultMetrics({ register: runtime });
  // promtool rejects these gauges for having a counter's `_total` suffix. Each also exists without the suffix.
  for (const what of ["handles", "requests", "resources"]) runtime.removeSingleMetric(`nodejs_active_${what}_total`);
  return runtime;
}

/** Uses private registries, so that an embedding application's default prom-client registry is left alone. */
export function createScraper(context: Context, local: () => Family[]): Scraper {
  const { store, log } = context;

  function onError(error: unknown): void {
    if (!(error instanceof Problem)) log.error({ err: error }, "Reading metrics from the database failed");
  }
  const ping = sharedRead(store.probe, { timeoutMs: PING_TIMEOUT_MS, maxAgeMs: 0, onError });
  const reads = Object.entries(DATABASE_READS).map(([query, work]) => ({
    query,
    read: sharedRead(() => work(context), { timeoutMs: QUERY_TIMEOUT_MS, maxAgeMs: MAX_RESULT_AGE_MS, onError }),
  }));

  async function readDatabase(): Promise<Family[]> {
    const readings = await Promise.all(reads.map(async ({ query, read }) => ({ query, ...(await read()) })));
    const outcomes = readings.map(({ query, fresh }) => ({ labels: { query }, value: Number(fresh) }));
    return [
      family("gauge", "database_query_ok", "Whether this query for the database's figures ended in time.", outcomes),
      ...readings.flatMap(({ value }) => value ?? []),
    ];
  }

  return {
    databaseUp: async () => (await ping()).fresh,
    async scrape(up) {
      const [stored, disk] = await Promise.all([up ? readDatabase() : [], readDisk(context)]);
      const usable = family("gauge", "database_up", "Whether the database answers and takes writes.", Number(up));
      const own = new Registry();
      for (const each of [usable, ...stored, ...disk, ...local()]) {
        // The registry is used only to format the text, for which it needs just a metric's `name` and `get`.
        own.registerMetric({ name: each.name, get: async () => each } as unknown as Metric);
      }
      return `${await own.metrics()}\n${await runtimeRegistry().metrics()}`;
    },
  };
}
