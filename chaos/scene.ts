import type { Check } from "./check.js";
import type { Database } from "./database.js";
import type { Ledger } from "./ledger.js";
import type { Node } from "./nodes.js";
import type { Stage } from "./stage.js";
import type { Stream, Traffic } from "./traffic.js";
import { keepsFalling, waitUntil } from "./wait.js";

/** The stage, with the traffic of the present phase. */
export interface Scene extends Stage {
  traffic: Traffic;
}

export interface Step {
  what: string;
  /** From a node's failure until the last of its endpoints had a request from another. */
  takeoverMs?: number;
  /** Checks of this step's own. It is called once the phase has settled. */
  checks?(): Check[] | Promise<Check[]>;
}

export type Fault = (scene: Scene, victim: Node) => Promise<Step>;

/** By endpoint id. */
export function ledgersOf(streams: Stream[]): Map<string, Ledger> {
  return new Map(streams.flatMap((stream) => [...stream.ledgers]));
}

/** So that whichever node is chosen has work to lose. */
export async function lanesSpread({ leases, nodes, traffic }: Scene): Promise<void> {
  const ledgers = ledgersOf(traffic.steady);
  const holders = (): number => leases.holdings.filter((held) => held.some((id) => ledgers.has(id))).length;
  await waitUntil("every node holds a lane", () => holders() === nodes.length);
}

export async function allNodesBack({ database, nodes }: Stage): Promise<void> {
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

/** Waits until each endpoint has got a batch that was published after this call. Describes each that stalls first. */
export async function findStalled({ traffic, database }: Scene): Promise<string[]> {
  const reports = traffic.steady.flatMap(({ tenant, ledgers, accepted, batch }) =>
    [...ledgers].map(async ([id, ledger]) => {
      // The batch after the one that may be under way.
      const goal = accepted + 2 * batch;
      if (await keepsFalling(() => Math.max(0, goal - ledger.firstMissing))) return [];
      return [`${tenant} lacks e${ledger.firstMissing}: ${await describeQueue(database, id)}`];
    }),
  );
  return (await Promise.all(reports)).flat();
}
