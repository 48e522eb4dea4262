import { setTimeout as sleep } from "node:timers/promises";
import type { Fault, Scene, Step } from "./faults.js";
import type { Node } from "./nodes.js";
import { pick, type Random } from "./random.js";
import type { Receiver } from "./receiver.js";
import { type Observed, seconds } from "./verdict.js";
import { createStreams, deliveriesOf, publish } from "./workload.js";

export interface Phase {
  name: string;
  faulty: boolean;
  /** Publishing goes on until there are this many, and the steps are over. */
  deliveries: number;
  steps: Fault[];
  /** The longest rest before a step. */
  restMs: number;
}

export interface Stage extends Omit<Scene, "ledgers"> {
  receiver: Receiver;
  random: Random;
}

/** A queue that has not shrunk for this long never will. */
const STALLED_MS = 30_000;

async function settle({ database }: Stage): Promise<number> {
  let least = Infinity;
  for (let shrankAt = performance.now(); least > 0 && performance.now() - shrankAt < STALLED_MS; await sleep(100)) {
    const pending = await database.count("pending");
    if (pending < least) [least, shrankAt] = [pending, performance.now()];
  }
  return least;
}

/** Takes the phase's steps under load, with tenants of its own, and waits for what is pending. */
export async function runPhase(stage: Stage, phase: Phase): Promise<Observed> {
  const { database, nodes, leases, random } = stage;
  const streams = await createStreams(phase.name, nodes[0] as Node, stage.receiver, random);
  const scene = { ...stage, ledgers: new Map(streams.flatMap((stream) => [...stream.ledgers])) };
  const before = { lapses: leases.lapses.length, moves: leases.moves };
  const steps: Step[] = [];

  async function takeSteps(): Promise<void> {
    for (const [index, fault] of phase.steps.entries()) {
      await sleep(random(`${phase.name}/rest/${index}`) * phase.restMs);
      const step = await fault(scene, pick(nodes, random(`${phase.name}/victim/${index}`)));
      console.log(`        ${step.what}${step.takeoverMs ? `: taken over in ${seconds(step.takeoverMs)}` : ""}`);
      steps.push(step);
    }
  }

  const enough = (): boolean => steps.length === phase.steps.length && deliveriesOf(streams) >= phase.deliveries;
  await Promise.all([takeSteps(), publish(streams, nodes, random, enough)]);
  const pending = await settle(stage);
  const delivered = await database.count(`
    deliveries JOIN endpoints ON endpoints.key = endpoint_key JOIN tenants ON tenants.key = tenant_key
    WHERE tenants.id LIKE '${phase.name}-%' AND settled_at IS NOT NULL AND failure IS NULL`);
  return {
    faulty: phase.faulty,
    streams,
    steps,
    lapses: leases.lapses.slice(before.lapses),
    moves: leases.moves - before.moves,
    stored: { delivered, pending },
    loggedErrors: nodes.flatMap((node) => node.loggedErrors()),
  };
}
