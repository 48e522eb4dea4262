import { collectDefaultMetrics, type Metric, Registry } from "prom-client";
import type { Context } from "../context.js";
import { Problem } from "../domain/problem.js";
import { readDatabase, readDisk } from "./database.js";
import { type Family, family } from "./family.js";

/** Real time. Together they stay inside Prometheus's default timeout of ten seconds. */
const PING_MS = 2000;
const READ_MS = 4000;

export interface Scraper {
  databaseUp(): Promise<boolean>;
  /** Without the database it leaves that one's figures out, since a stale or zero backlog would mislead. */
  scrape(databaseUp: boolean): Promise<string>;
}

/** Callers share the work that is under way, so a slow database never has a pile of it. Null where it fails or is late. */
function shared<T>(work: () => Promise<T>, limitMs: number, failed: (error: unknown) => void): () => Promise<T | null> {
  let running: Promise<T | null> | undefined;
  async function run(): Promise<T | null> {
    try {
      return await work();
    } catch (error) {
      failed(error);
      return null;
    } finally {
      running = undefined;
    }
  }
  return () =>
    new Promise((resolve) => {
      const timer = setTimeout(resolve, limitMs, null);
      running ??= run();
      running.then(resolve).finally(() => clearTimeout(timer));
    });
}

/** Its registries are its own, so an application that embeds Hookwright keeps its default one to itself. */
export function createScraper(context: Context, local: () => Family[]): Scraper {
  const { store, log } = context;
  const runtime = new Registry();
  collectDefaultMetrics({ register: runtime });
  // These are gauges with a counter's suffix, which Prometheus's own checker refuses. Each has a twin without it.
  for (const what of ["handles", "requests", "resources"]) runtime.removeSingleMetric(`nodejs_active_${what}_total`);

  function failed(error: unknown): void {
    if (!(error instanceof Problem)) log.error({ err: error }, "Reading metrics from the database failed");
  }
  const ping = shared(store.probe, PING_MS, failed);
  const read = shared(() => readDatabase(context), READ_MS, failed);

  return {
    databaseUp: async () => (await ping()) !== null,
    async scrape(up) {
      const [stored, disk] = await Promise.all([up ? read() : null, readDisk(context)]);
      const reachable = family("gauge", "database_up", "Whether the database takes writes from this node.", Number(up));
      const own = new Registry();
      for (const each of [reachable, ...(stored ?? []), ...disk, ...local()]) {
        // A registry asks a metric for nothing but its name and its values.
        own.registerMetric({ name: each.name, get: async () => each } as unknown as Metric);
      }
      return `${await own.metrics()}\n${await runtime.metrics()}`;
    },
  };
}
