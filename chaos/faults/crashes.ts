import { setTimeout as sleep } from "node:timers/promises";
import { type Fault, type FaultContext, ledgersOf, waitForAllNodes, waitForLaneSpread } from "../fault.js";
import { waitUntil } from "../wait.js";

/** Makes a node fail, and resolves to the milliseconds until other nodes are sending for all of its lanes. */
async function takeover(context: FaultContext, fail: () => void): Promise<number> {
  const { leases } = context;
  const ledgers = ledgersOf(context.traffic.streams);
  await waitForLaneSpread(context);
  const earlier = leases.lapses.length;
  const failedAt = performance.now();
  fail();
  const { at, endpoints } = await waitUntil("the failed node is reaped", () => leases.lapses[earlier]);
  const orphans = endpoints.flatMap((id) => ledgers.get(id) ?? []);
  await waitUntil("its lanes send again", () => orphans.every((ledger) => ledger.lastRequestAt > at));
  return performance.now() - failedAt;
}

export const kill: Fault = async (context, victim) => {
  const takeoverMs = await takeover(context, victim.kill);
  await victim.start();
  return { what: `node ${victim.name} killed, and started again`, takeoverMs };
};

export const freeze: Fault = async (context, victim) => {
  const takeoverMs = await takeover(context, victim.freeze);
  victim.thaw();
  return { what: `node ${victim.name} frozen past its lease`, takeoverMs };
};

export const isolate: Fault = async (context, victim) => {
  const takeoverMs = await takeover(context, victim.proxy.blackHole);
  victim.proxy.restore();
  return { what: `node ${victim.name} cut off from the database in silence`, takeoverMs };
};

export const drain: Fault = async (context, victim) => {
  await waitForLaneSpread(context);
  await victim.drain();
  const left = await context.database.count("nodes");
  if (left >= context.nodes.length) throw new Error(`Node ${victim.name} stopped without giving up its lease.`);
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

export function crashDatabase(downSeconds: number): Fault {
  return async (context) => {
    await context.database.crash(downSeconds * 1000);
    await waitForAllNodes(context);
    return { what: `database crashed, and away for ${downSeconds} s` };
  };
}
