import { describeLimit } from "../domain/limits.js";
import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import type { ChangeTurns } from "../runtime/publisher.js";
import type { Db } from "../store/store.js";

/** No tenant has this id. */
const CATALOG = "";

function signal(): { given: Promise<void>; give(): void } {
  let give = (): void => {};
  const given = new Promise<void>((resolve) => {
    give = resolve;
  });
  return { given, give };
}

export function createChangeTurns({ store, settings }: Pick<Context, "store" | "settings">): ChangeTurns {
  /** On PostgreSQL the row's lock decides, and the next change can already be waiting for it. */
  const atOnce = store.shared ? 2 : 1;
  const queues = new Map<string, { running: number; waiting: (() => void)[] }>();
  /** The ends of the holds and of the catalog's change. Each waits for those of the other kind that began earlier. */
  const holdEnds = new Set<Promise<void>>();
  let catalogEnd: Promise<unknown> | undefined;

  async function inTurn<T>(name: string, place: "first" | "last", work: () => Promise<T>): Promise<T> {
    const queue = queues.get(name) ?? { running: 0, waiting: [] };
    const { waiting } = queue;
    queues.set(name, queue);
    if (queue.running < (name === CATALOG ? 1 : atOnce)) queue.running++;
    else await new Promise<void>((start) => (place === "first" ? waiting.unshift(start) : waiting.push(start)));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else if (--queue.running === 0) queues.delete(name);
    }
  }

  /** Every change locks the tenant's row. On SQLite the turn is enough, and a transaction would stop all commits. */
  function lockingRow(tenant: string, work: (db: Db) => Promise<void>): Promise<void> {
    if (!store.shared) return work(store.db);
    return store.transaction(async (tx) => {
      await store.lock(tx.selectFrom("tenants").select("key").where("id", "=", tenant), "update").execute();
      await work(tx);
    });
  }

  async function excludingCatalog(work: () => Promise<void>): Promise<void> {
    const end = signal();
    holdEnds.add(end.given);
    try {
      await catalogEnd;
      await work();
    } finally {
      holdEnds.delete(end.given);
      end.give();
    }
  }

  return {
    async ofTenant(tenant, change) {
      const { limits } = settings;
      if ((queues.get(tenant)?.waiting.length ?? 0) >= limits.waiting_changes) {
        const message = `Changes waiting for this tenant have reached ${describeLimit(limits, "waiting_changes")}. Try again shortly.`;
        throw new Problem(429, "rate_limited", message, { retryAfterSeconds: 1 });
      }
      return inTurn(tenant, "last", change);
    },

    ofCatalog: (change) =>
      inTurn(CATALOG, "last", () => {
        const changing = Promise.all(holdEnds).then(change);
        catalogEnd = Promise.allSettled([changing]);
        return changing;
      }),

    hold: (tenant) =>
      new Promise((resolve, reject) => {
        async function untilReleased(db: Db): Promise<void> {
          const released = signal();
          const reads: Promise<unknown>[] = [];
          function read<T>(work: (db: Db) => Promise<T>): Promise<T> {
            const reading = work(db);
            reads.push(reading);
            return reading;
          }
          resolve({ read, release: released.give });
          await released.given;
          await Promise.allSettled(reads);
        }
        // A failure after the hold was given only ends it early. The commit still checks the tenant's version.
        inTurn(tenant, "first", () => excludingCatalog(() => lockingRow(tenant, untilReleased))).catch(reject);
      }),
  };
}
