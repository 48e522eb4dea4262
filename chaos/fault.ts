import type { Check } from "./check.js";
import type { Database } from "./database.js";
import type { Ledger } from "./ledger.js";
import type { Node } from "./nodes.js";
import type { TestBed } from "./test-bed.js";
import type { Stream, Traffic } from "./traffic.js";
import { reachesZero, waitUntil } from "./wait.js";

/** What a fault acts on: the shared servers, and the traffic of the current phase. */
export interface FaultContext extends TestBed {
  traffic: Traffic;
}

/** The result of injecting one fault. */
export interface Step {
  what: string;
  /** The time from a node's failure until every endpoint that it held had received a request from another node. */
  takeoverMs?: number;
  /** Checks specific to this step. Called at the end of the phase, after the wait for pending deliveries. */
  checks?(): Check[] | Promise<Check[]>;
}

export type Fault = (context: FaultContext, victim: Node) => Promise<Step>;

/** The ledgers of all the streams, by endpoint id. */
export function ledgersOf(streams: Stream[]): Map<string, Ledger> {
  return new Map(streams.flatMap((stream) => [...stream.ledgers]));
}

/** Waits until every node holds a lane, so that a fault interrupts some work whichever node it hits. */
export async function waitForLaneSpread({ leases, nodes, traffic }: FaultContext): Promise<void> {
  const ledgers = ledgersOf(traffic.steady);
  const holders = (): number => leases.holdings.filter((held) => held.some((id) => ledgers.has(id))).length;
  await waitUntil("every node holds a lane", () => holders() === nodes.length);
}

export async function waitForAllNodes({ database, nodes }: TestBed): Promise<void> {
  for (const node of nodes)
    await waitUntil(`node ${node.name} is ready`, () => node.call("GET", "/readyz").catch(() => false));
  await waitUntil("every node has a lease", async () => (await database.count("nodes")) === nodes.length);
}

/** What the database knows of an endpoint's queue, for the report of a stall. */
async function describeQueue(database: Database, endpointId: string): Promise<string> {
  const [row] = await database.query(`
    SELECT holder, lanes.due_at AS lane_due_at, next_start_at, health, event_seq, step, pending.due_at
    FROM endpoints JOIN lanes ON lanes.endpoint_key = key LEFT JOIN pending ON pending.endpoint_key = key
    WHERE id = '${endpointId}' ORDER BY event_seq LIMIT 1`);
  return JSON.stringify({ now: Date.now(), ...(row as object) });
}

/** Waits until each endpoint has received a batch published after this call. Returns a line for each that stalls. */
export async function findStalled({ traffic, database }: FaultContext): Promise<string[]> {
  const reports = traffic.steady.flatMap(({ tenant, ledgers, accepted, batch }) =>
    [...ledgers].map(async ([id, ledger]) => {
      // One batch may already be in flight, so wait for the one after it.
      const goal = accepted + 2 * batch;
      if (await reachesZero(() => Math.max(0, goal - ledger.firstMissing))) return [];
      return [`${tenant} lacks e${ledger.firstMissing}: ${await describeQueue(database, id)}`];
    }),
  );
  return (await Promise.all(reports)).flat();
}
