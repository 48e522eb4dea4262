import { collectDefaultMetrics, type Metric, Registry } from "prom-client";
import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import { DATABASE_READS, readDisk } from "./database.js";
import { type Family, family } from "./family.js";
import { sharedRead } from "./shared-read.js";

/** Real time. Together they stay inside Prometheus's default timeout of ten seconds. */
const PING_MS = 2000;
const READ_MS = 4000;
/** A query that always takes longer than a scrape waits still gives figures, one scrape late. */
const KEEP_MS = 120_000;

export interface Scraper {
  databaseUp(): Promise<boolean>;
  /** Without the database it leaves that one's figures out, since a stale or zero backlog would mislead. */
  scrape(databaseUp: boolean): Promise<string>;
}

let runtime: Registry | undefined;

/** One for the process, because the monitors that it starts cannot be stopped. */
function runtimeRegistry(): Registry {
  if (runtime) return runtime;
  runtime = new Registry();
  collectDefaultMetrics({ register: runtime });
  // These are gauges with a counter's suffix, which Prometheus's own checker refuses. Each has a twin without it.
  for (const what of ["handles", "requests", "resources"]) runtime.removeSingleMetric(`nodejs_active_${what}_total`);
  return runtime;
}

/** Its registries are its own, so an application that embeds Hookwright keeps its default one to itself. */
export function createScraper(context: Context, local: () => Family[]): Scraper {
  const { store, log } = context;

  function failed(error: unknown): void {
    if (!(error instanceof Problem)) log.error({ err: error }, "Reading metrics from the database failed");
  }
  const ping = sharedRead(store.probe, { waitMs: PING_MS, keepMs: 0, failed });
  const reads = Object.entries(DATABASE_READS).map(([query, work]) => ({
    query,
    read: sharedRead(() => work(context), { waitMs: READ_MS, keepMs: KEEP_MS, failed }),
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
        // A registry asks a metric for nothing but its name and its values.
        own.registerMetric({ name: each.name, get: async () => each } as unknown as Metric);
      }
      return `${await own.metrics()}\n${await runtimeRegistry().metrics()}`;
    },
  };
}
