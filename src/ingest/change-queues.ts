import { describeLimit } from "../domain/limits.js";
import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import type { ChangeQueues } from "../runtime/publisher.js";
import type { Db } from "../store/store.js";

/** The name of the catalog's queue. Other queues are named by tenant id, which is never empty. */
const CATALOG = "";

function deferred(): { promise: Promise<void>; resolve(): void } {
  let resolve = (): void => {};
  const promise = new Promise<void>((fulfil) => {
    resolve = fulfil;
  });
  return { promise, resolve };
}

/**
 * Queues changes to routing in memory: one queue for each tenant, and one for the event catalog.
 *
 * A commit refuses events that were routed by an outdated version of their tenant, so a steady stream of changes could
 * starve a tenant's publishes. The router then takes a *hold*, which blocks those changes until its next commit.
 */
export function createChangeQueues({ store, settings }: Pick<Context, "store" | "settings">): ChangeQueues {
  /**
   * On PostgreSQL the lock on the tenant's row orders changes, so a second change may already be waiting for that lock.
   */
  const tenantConcurrency = store.shared ? 2 : 1;
  const queues = new Map<string, { running: number; waiting: (() => void)[] }>();
  /**
   * Holds and catalog changes exclude each other. Each waits for the end of those of the other kind that began earlier.
   */
  const holdEnds = new Set<Promise<void>>();
  let catalogEnd: Promise<unknown> | undefined;

  async function runQueued<T>(name: string, position: "first" | "last", work: () => Promise<T>): Promise<T> {
    const queue = queues.get(name) ?? { running: 0, waiting: [] };
    const { waiting } = queue;
    queues.set(name, queue);
    if (queue.running < (name === CATALOG ? 1 : tenantConcurrency)) queue.running++;
    else await new Promise<void>((start) => (position === "first" ? waiting.unshift(start) : waiting.push(start)));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else if (--queue.running === 0) queues.delete(name);
    }
  }

  /**
   * Runs `work` while no node can change the tenant. On PostgreSQL it locks the tenant's row, as every change does. On
   * SQLite this process's queue is enough, and an open transaction would block all commits.
   */
  function lockingRow(tenant: string, work: (db: Db) => Promise<void>): Promise<void> {
    if (!store.shared) return work(store.db);
    return store.transaction(async (tx) => {
      await store.lock(tx.selectFrom("tenants").select("key").where("id", "=", tenant), "update").execute();
      await work(tx);
    });
  }

  async function excludingCatalog(work: () => Promise<void>): Promise<void> {
    const end = deferred();
    holdEnds.add(end.promise);
    try {
      await catalogEnd;
      await work();
    } finally {
      holdEnds.delete(end.promise);
      end.resolve();
    }
  }

  return {
    async ofTenant(tenant, change) {
      const { limits } = settings;
      if ((queues.get(tenant)?.waiting.length ?? 0) >= limits.waiting_changes) {
        const message = `Changes waiting for this tenant have reached ${describeLimit(limits, "waiting_changes")}. Try again shortly.`;
        throw new Problem(429, "rate_limited", message, { retryAfterSeconds: 1 });
      }
      return runQueued(tenant, "last", change);
    },

    ofCatalog: (change) =>
      runQueued(CATALOG, "last", () => {
        const changing = Promise.all(holdEnds).then(change);
        catalogEnd = Promise.allSettled([changing]);
        return changing;
      }),

    hold: (tenant) =>
      new Promise((resolve, reject) => {
        async function untilReleased(db: Db): Promise<void> {
          const released = deferred();
          const reads: Promise<unknown>[] = [];
          function read<T>(work: (db: Db) => Promise<T>): Promise<T> {
            const reading = work(db);
            reads.push(reading);
            return reading;
          }
          resolve({ read, release: released.resolve });
          await released.promise;
          await Promise.allSettled(reads);
        }
        // A failure after the hold was granted only ends the hold early. That is safe, because the commit still checks
        // the tenant's version.
        runQueued(tenant, "first", () => excludingCatalog(() => lockingRow(tenant, untilReleased))).catch(reject);
      }),
  };
}
