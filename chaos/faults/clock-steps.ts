import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { formatCount, noLines, none, some } from "../check.js";
import { type Fault, type FaultContext, findStalled, type Step, waitForLaneSpread } from "../fault.js";
import type { Node } from "../nodes.js";
import { type Stream, withRetries } from "../traffic.js";
import { waitUntil } from "../wait.js";
import { PLAIN, SMALL, type TenantKind } from "../workload.js";

const HOUR_MS = 3_600_000;

export interface Offset {
  ms: number;
  text: string;
}

export const HOUR_BEHIND: Offset = { ms: -HOUR_MS, text: "an hour behind" };
/** Past the default retention period. */
export const MONTH_AHEAD: Offset = { ms: 31 * 24 * HOUR_MS, text: "31 days ahead" };

/** Every event fails once, so that whenever the clock jumps, retries are waiting and endpoints have recent failures. */
export const RETRYING: TenantKind = {
  ...PLAIN,
  name: "retrying",
  tenants: 3,
  endpoints: 3,
  batch: 2,
  refusedOnce: 1,
  policy: { ...PLAIN.policy, retry_schedule: [0.5, 0.5], disable_after: { failing_for_seconds: 5 * 24 * 3600 } },
};

/** Waits until the node's clock shows the offset, judging by the `updated_at` that the node gives a change. */
async function confirmClock(node: Node, offsetMs: number): Promise<void> {
  await waitUntil(`the clock of node ${node.name} is off by ${offsetMs} ms`, async () => {
    const { updated_at } = await withRetries(() =>
      node.call<{ updated_at: string }>("PUT", "/v1/tenants/witness", { name: randomUUID() }),
    );
    return Math.abs(Date.parse(updated_at) - Date.now() - offsetMs) < 60_000;
  });
}

/** Leaves the clocks wrong for a while and then sets them right. Deliveries must flow throughout. */
async function holdAndCorrect(
  context: FaultContext,
  nodes: Node[],
  offset: Offset,
  holdMs: number,
  what: string,
): Promise<Step> {
  await Promise.all(nodes.map((node) => confirmClock(node, offset.ms)));
  const [whileWrong] = await Promise.all([findStalled(context), sleep(holdMs)]);
  for (const node of nodes) node.setClock(0);
  await Promise.all(nodes.map((node) => confirmClock(node, 0)));
  const afterwards = await findStalled(context);
  return {
    what: `${what}, and set right again`,
    checks: () => [noLines(`endpoints that stalled with ${what}, or afterwards`, [...whileWrong, ...afterwards])],
  };
}

export function stepClock(which: "one node" | "every node", offset: Offset, holdMs: number): Fault {
  return async (context, victim) => {
    const nodes = which === "one node" ? [victim] : context.nodes;
    await waitForLaneSpread(context);
    for (const node of nodes) node.setClock(offset.ms);
    const who = which === "one node" ? `node ${victim.name}` : which;
    return holdAndCorrect(context, nodes, offset, holdMs, `${who} set ${offset.text}`);
  };
}

/** Restarts a node with a wrong clock. This is a case of its own, since a node runs every retention sweep at start. */
export function startWithWrongClock(offset: Offset, holdMs: number): Fault {
  return async (context, victim) => {
    await victim.drain();
    victim.setClock(offset.ms);
    await victim.start();
    await waitForLaneSpread(context);
    return holdAndCorrect(context, [victim], offset, holdMs, `node ${victim.name} started ${offset.text}`);
  };
}

function setStatus({ nodes }: FaultContext, { tenant, ledgers }: Stream, status: string): Promise<unknown> {
  const patch = (id: string): Promise<unknown> =>
    withRetries(() => (nodes[0] as Node).call("PATCH", `/v1/tenants/${tenant}/endpoints/${id}`, { status }));
  return Promise.all([...ledgers.keys()].map(patch));
}

/**
 * Wraps the steps in a check that a wrong clock deletes nothing. A first step creates history and paused deliveries,
 * and a last step checks that they still exist.
 */
export function withHistoryCheck(steps: Fault[]): Fault[] {
  let paused: Stream;
  let old: { rows: string; count: number };

  const before: Fault = async (context) => {
    const { traffic, database } = context;
    const finished = await traffic.open("finished", { ...SMALL, batch: 50 });
    paused = await traffic.open("paused", { ...SMALL, batch: 50 });
    traffic.streams.push(finished, paused);
    await setStatus(context, paused, "paused");
    // Another node may hold the lane, and sends until its next poll tells it of the pause.
    const [id] = paused.ledgers.keys();
    const wakeups = `wakeups JOIN endpoints ON key = endpoint_key WHERE id = '${id}'`;
    await waitUntil("the lane's holder has heard of the pause", async () => (await database.count(wakeups)) === 0);
    await Promise.all([traffic.send(finished), traffic.send(paused)]);
    const [newest] = await database.query<{ seq: string }>("SELECT max(seq) AS seq FROM events");
    const rows = `deliveries WHERE event_seq <= ${newest?.seq}`;
    old = { rows, count: await database.count(rows) };
    return { what: `${paused.accepted} deliveries paused, beside a history of ${formatCount(old.count)}` };
  };

  const after: Fault = async (context) => {
    const { database } = context;
    const [id] = paused.ledgers.keys();
    const waiting = await database.count(`pending JOIN endpoints ON key = endpoint_key WHERE id = '${id}'`);
    const left = await database.count(old.rows);
    await setStatus(context, paused, "active");
    return {
      what: "the paused endpoint resumed",
      checks: () => [
        some("deliveries in the history before the steps", old.count),
        // A commit that was in progress during the first count can make the second count higher.
        none("of those, deleted", Math.max(0, old.count - left)),
        none("paused deliveries that stopped waiting", paused.accepted - waiting),
      ],
    };
  };

  return [before, ...steps, after];
}
