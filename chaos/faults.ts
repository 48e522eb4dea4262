import { setTimeout as sleep } from "node:timers/promises";
import type { Database } from "./database.js";
import type { LeaseWatch } from "./lease-watch.js";
import type { Ledger } from "./ledger.js";
import type { Node } from "./nodes.js";
import { waitUntil } from "./wait.js";

export interface Scene {
  database: Database;
  nodes: Node[];
  leases: LeaseWatch;
  /** The phase's endpoints, by id. */
  ledgers: ReadonlyMap<string, Ledger>;
}

export interface Step {
  what: string;
  /** From a node's failure until the last of its endpoints had a request from another. */
  takeoverMs?: number;
}

export type Fault = (scene: Scene, victim: Node) => Promise<Step>;

/** So that whichever node is chosen has work to lose. */
export async function lanesSpread({ leases, nodes }: Scene): Promise<void> {
  await waitUntil("every node holds a lane", () => leases.holders === nodes.length);
}

/** Fails a node, and waits until its lanes are sending again. */
async function takeover(scene: Scene, fail: () => void): Promise<number> {
  const { leases, ledgers } = scene;
  await lanesSpread(scene);
  const earlier = leases.lapses.length;
  const failedAt = performance.now();
  fail();
  const { at, endpoints } = await waitUntil("the failed node is reaped", () => leases.lapses[earlier]);
  const orphans = endpoints.flatMap((id) => ledgers.get(id) ?? []);
  await waitUntil("its lanes send again", () => orphans.every((ledger) => ledger.lastRequestAt > at));
  return performance.now() - failedAt;
}

export const kill: Fault = async (scene, victim) => {
  const takeoverMs = await takeover(scene, victim.kill);
  await victim.start();
  return { what: `node ${victim.name} killed, and started again`, takeoverMs };
};

export const freeze: Fault = async (scene, victim) => {
  const takeoverMs = await takeover(scene, victim.freeze);
  victim.thaw();
  return { what: `node ${victim.name} frozen past its lease`, takeoverMs };
};

export const isolate: Fault = async (scene, victim) => {
  const takeoverMs = await takeover(scene, victim.proxy.blackHole);
  victim.proxy.restore();
  return { what: `node ${victim.name} cut off from the database in silence`, takeoverMs };
};

export const drain: Fault = async (scene, victim) => {
  await lanesSpread(scene);
  await victim.drain();
  const left = await scene.database.count("nodes");
  if (left >= scene.nodes.length) throw new Error(`Node ${victim.name} stopped without giving up its lease.`);
  await victim.start();
  return { what: `node ${victim.name} drained, and started again` };
};

export function cutConnections(times: number): Fault {
  return async ({ nodes }) => {
    for (let left = times; left > 0; left--) {
      for (const node of nodes) node.proxy.cut();
      await sleep(370);
    }
    return { what: `every database connection cut, ${times} times` };
  };
}

export function crashDatabase(awaySeconds: number): Fault {
  return async ({ database, nodes }) => {
    await database.crash(awaySeconds * 1000);
    for (const node of nodes)
      await waitUntil(`node ${node.name} is ready`, () => node.call("GET", "/readyz").catch(() => false));
    await waitUntil("every node has a lease", async () => (await database.count("nodes")) === nodes.length);
    return { what: `database crashed, and away for ${awaySeconds} s` };
  };
}
