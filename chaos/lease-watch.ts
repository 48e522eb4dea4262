import { setTimeout as sleep } from "node:timers/promises";
import type { Scope } from "../bench/harness/scope.js";
import type { Database } from "./database.js";

const SAMPLE_INTERVAL_MS = 100;
const SAMPLE_SQL = `
  SELECT (extract(epoch FROM clock_timestamp()) * 1000)::float8 AS now, (
    SELECT coalesce(json_agg(each), '[]') FROM (
      SELECT id, expires_at AS "expiresAt", ARRAY(
        SELECT endpoints.id FROM lanes JOIN endpoints ON key = endpoint_key WHERE holder = nodes.id
      ) AS endpoints FROM nodes
    ) AS each
  ) AS leases`;

interface Lease {
  id: string;
  expiresAt: number;
  endpoints: string[];
}

/** A lease that expired and was removed by a node. A lease that its own node released is not a lapse. */
export interface Lapse {
  /** When the lapse was noticed, on this process's monotonic clock. */
  at: number;
  endpoints: string[];
}

export interface LeaseWatch {
  readonly lapses: Lapse[];
  /** How many times a lane was seen to move to another node. */
  moves: number;
  /** For each lease, the endpoints whose lanes it holds. */
  holdings: string[][];
  /** Takes a sample now. */
  refresh(): Promise<void>;
}

/** Polls the database for which node holds which lanes. */
export function watchLeases(scope: Scope, database: Database): LeaseWatch {
  const watch: LeaseWatch = { lapses: [], moves: 0, holdings: [], refresh };
  const holderOf = new Map<string, string>();
  let previous: Lease[] = [];
  let stopped = false;

  function note({ now, leases }: { now: number; leases: Lease[] }): void {
    for (const { id, expiresAt, endpoints } of previous) {
      if (expiresAt < now && !leases.some((lease) => lease.id === id))
        watch.lapses.push({ at: performance.now(), endpoints });
    }
    for (const { id, endpoints } of leases) {
      watch.moves += endpoints.filter((endpoint) => (holderOf.get(endpoint) ?? id) !== id).length;
      for (const endpoint of endpoints) holderOf.set(endpoint, id);
    }
    watch.holdings = leases.map((lease) => lease.endpoints);
    previous = leases;
  }

  async function refresh(): Promise<void> {
    // The query fails while the database is down. No lease can change then, so the failure is ignored.
    const [sample] = await database.query<Parameters<typeof note>[0]>(SAMPLE_SQL).catch(() => []);
    if (sample) note(sample);
  }

  async function run(): Promise<void> {
    for (; !stopped; await sleep(SAMPLE_INTERVAL_MS)) await refresh();
  }

  void run();
  scope.defer(() => {
    stopped = true;
  });
  return watch;
}
