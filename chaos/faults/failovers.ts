import { setTimeout as sleep } from "node:timers/promises";
import { type Check, formatCount, noLines, none, some, sum } from "../check.js";
import type { Replica } from "../database.js";
import { type Fault, type FaultContext, findStalled, ledgersOf, waitForAllNodes, waitForLaneSpread } from "../fault.js";
import { type Node, UnexpectedResponse } from "../nodes.js";
import type { Stream } from "../traffic.js";
import { waitUntil } from "../wait.js";
import { SMALL } from "../workload.js";

/**
 * PostgreSQL logs sequence values 32 ahead. With more tenants than that, the promoted standby reuses some of their
 * keys.
 */
const MISSED_TENANTS = 36;
const LATER_TENANTS = 6;

const range = (from: number, to: number): number[] => Array.from({ length: to - from }, (_, index) => from + index);

/** Destroys the primary under load, and promotes the standby once each publisher has been refused. */
async function failOver(context: FaultContext, standby: Replica): Promise<Check> {
  const { database, traffic } = context;
  const before = await timeline(context);
  await database.destroy();
  const lostAt = performance.now();
  await waitUntil("every publisher is refused", () => traffic.steady.every((stream) => stream.failedAt > lostAt));
  await standby.promote();
  const after = await timeline(context);
  return { passed: after > before, text: `the database went from timeline ${before} to ${after}` };
}

/** Points the nodes' proxies at the promoted standby, as a DNS change would. No node is restarted. */
async function redirectNodes(context: FaultContext): Promise<void> {
  await context.leases.refresh();
  for (const node of context.nodes) node.proxy.point(context.database.url);
  await waitForAllNodes(context);
}

async function timeline({ database }: FaultContext): Promise<number> {
  const query = "SELECT left(pg_walfile_name(pg_current_wal_lsn()), 8) AS hex";
  return Number.parseInt((await database.query<{ hex: string }>(query))[0]?.hex ?? "", 16);
}

export function promoteSynchronous(holdMs: number): Fault {
  return async (context) => {
    const { database } = context;
    const standby = await database.addStandby();
    await standby.caughtUp();
    await database.query("ALTER SYSTEM SET synchronous_standby_names = '*'");
    await database.query("SELECT pg_reload_conf()");
    await waitUntil("the standby is synchronous", () =>
      database.count("pg_stat_replication WHERE sync_state = 'sync'"),
    );
    // Commits from before the standby became synchronous may not have reached it yet.
    await standby.caughtUp();
    await Promise.all([waitForLaneSpread(context), sleep(holdMs)]);

    const promoted = await failOver(context, standby);
    await redirectNodes(context);
    const stalled = await findStalled(context);
    return {
      what: "primary destroyed, and its synchronous standby promoted",
      checks: () => [promoted, noLines("endpoints that stalled", stalled)],
    };
  };
}

/**
 * Tells the stream's ledgers which events and outcomes the promoted standby missed. Only those may be lost or repeated.
 */
async function rewind(standby: Replica, stream: Stream): Promise<void> {
  const ofTenant = `tenant_key = (SELECT key FROM tenants WHERE id = '${stream.tenant}')`;
  const numberOf = "substr(events.id, 2)::integer";
  const stored = await standby.query<{ n: number }>(`SELECT ${numberOf} AS n FROM events WHERE ${ofTenant}`);
  const kept = new Set(stored.map((row) => row.n));
  const gone = range(0, stream.accepted).filter((n) => !kept.has(n));
  stream.gone = gone.length;
  for (const [id, ledger] of stream.ledgers) {
    const rows = await standby.query<{ n: number }>(`
      SELECT ${numberOf} AS n FROM deliveries JOIN events ON seq = event_seq
      WHERE endpoint_key = (SELECT key FROM endpoints WHERE id = '${id}') AND settled_at IS NOT NULL`);
    const recorded = new Set(rows.map((row) => row.n));
    // Include the batch being retried: it may have been committed and delivered although its publisher got no response.
    const unrecorded = range(0, stream.accepted + stream.batch).filter((n) => !recorded.has(n));
    ledger.rewind(gone, unrecorded);
  }
}

/** Publishes a batch of each stream through every node, so that all nodes have the tenants in their caches. */
async function sendThroughEach({ traffic, nodes }: FaultContext, streams: Stream[]): Promise<void> {
  for (const node of nodes) await Promise.all(streams.map((stream) => traffic.send(stream, node)));
}

async function isRefusedAsUnknown({ traffic }: FaultContext, stream: Stream, node: Node): Promise<boolean> {
  try {
    await traffic.send(stream, node);
    return false;
  } catch (error) {
    if (error instanceof UnexpectedResponse && error.status === 404) return true;
    throw error;
  }
}

export function promoteLagging(lagMs: number): Fault {
  return async (context) => {
    const { database, nodes, traffic } = context;
    const openTenants = (name: string, count: number): Promise<Stream[]> =>
      Promise.all(range(0, count).map((index) => traffic.open(`${name}-${index}`, SMALL)));
    await traffic.open("known", { ...SMALL, endpoints: 0 });
    const standby = await database.addStandby();
    await waitForLaneSpread(context);
    await standby.caughtUp();
    standby.fallBehind();

    const lag = sleep(lagMs);
    const missedTenants = await openTenants("missed", MISSED_TENANTS);
    const missedEndpoint = await traffic.open("known", SMALL);
    const missed = [...missedTenants, missedEndpoint];
    await sendThroughEach(context, missed);
    const isDelivered = ({ ledgers, accepted }: Stream): boolean =>
      [...ledgers.values()].every((ledger) => ledger.firstMissing === accepted);
    await waitUntil("the new tenants have their events", () => missed.every(isDelivered));
    await lag;

    const promoted = await failOver(context, standby);
    for (const stream of traffic.steady) await rewind(standby, stream);
    await redirectNodes(context);
    const promotedAt = performance.now();

    // The endpoint is added again, and its tenant uses the ids of the lost events again.
    const later = [await traffic.open("known", SMALL), ...(await openTenants("later", LATER_TENANTS))];
    traffic.streams.push(...later);
    let accepted = 0;
    for (const node of nodes) {
      const refused = await Promise.all(missedTenants.map((stream) => isRefusedAsUnknown(context, stream, node)));
      accepted += refused.filter((each) => !each).length;
    }
    await sendThroughEach(context, later);
    const stalled = await findStalled(context);
    return {
      what: `primary destroyed, and a standby promoted that had missed ${MISSED_TENANTS} tenants and an endpoint`,
      checks() {
        const gone = sum(traffic.steady, (stream) => stream.gone);
        const repeats = sum([...ledgersOf(traffic.steady).values()], (ledger) => ledger.repeatsAfterRewind);
        const revived = [...ledgersOf(missed).values()].filter((ledger) => ledger.lastRequestAt > promotedAt);
        return [
          promoted,
          some(
            `events that the standby missed (and ${formatCount(repeats)} deliveries repeated for a missed outcome)`,
            gone,
          ),
          none("publishes to a missed tenant that did not get 404", accepted),
          none("missed endpoints that were sent to afterwards", revived.length),
          noLines("endpoints that stalled", stalled),
        ];
      },
    };
  };
}
