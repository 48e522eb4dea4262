import { setTimeout as sleep } from "node:timers/promises";
import { type Check, seconds } from "./check.js";
import type { Fault, Step } from "./fault.js";
import { pick } from "./random.js";
import type { TestBed } from "./test-bed.js";
import { deliveriesOf, startTraffic } from "./traffic.js";
import { type Guarantees, judge } from "./verdict.js";
import { reachesZero } from "./wait.js";
import type { TenantKind } from "./workload.js";

export interface Phase {
  /** The name that `--phase` takes. It is also the prefix of the phase's tenant ids. */
  name: string;
  title: string;
  kinds: TenantKind[];
  guarantees: Guarantees;
  /** Publishing continues until there are this many deliveries and all steps have finished. */
  deliveries: number;
  steps: Fault[];
  /** The maximum of the random pause before each step. */
  maxPauseMs: number;
}

/** Runs a phase's steps while new tenants publish, waits for the pending deliveries, and returns the checks. */
export async function runPhase(testBed: TestBed, phase: Phase): Promise<Check[]> {
  const { database, nodes, leases, receiver, random } = testBed;
  const traffic = await startTraffic(testBed, phase.name, phase.kinds);
  const { streams } = traffic;
  const before = { lapses: leases.lapses.length, moves: leases.moves, requests: receiver.requests };
  const steps: Step[] = [];

  async function takeSteps(): Promise<void> {
    for (const [index, fault] of phase.steps.entries()) {
      await sleep(random(`${phase.name}/rest/${index}`) * phase.maxPauseMs);
      const step = await fault({ ...testBed, traffic }, pick(nodes, random(`${phase.name}/victim/${index}`)));
      console.log(`        ${step.what}${step.takeoverMs ? `: taken over in ${seconds(step.takeoverMs)}` : ""}`);
      steps.push(step);
    }
  }

  const enough = (): boolean => steps.length === phase.steps.length && deliveriesOf(streams) >= phase.deliveries;
  await Promise.all([takeSteps(), traffic.publishUntil(enough)]);
  const ofPhase = `endpoint_key IN (
    SELECT endpoints.key FROM endpoints JOIN tenants ON tenants.key = tenant_key WHERE tenants.id LIKE '${phase.name}-%')`;
  const pending = (): Promise<number> => database.count(`pending WHERE ${ofPhase}`);
  await reachesZero(pending);
  const deliveries = (where: string): Promise<number> => database.count(`deliveries WHERE ${ofPhase} AND ${where}`);
  const checks = judge(phase.guarantees, {
    streams,
    steps,
    lapses: leases.lapses.slice(before.lapses),
    moves: leases.moves - before.moves,
    requests: receiver.requests - before.requests,
    strays: receiver.strays.splice(0),
    stored: {
      pending: await pending(),
      delivered: await deliveries("settled_at IS NOT NULL AND failure IS NULL"),
      retried: await deliveries("attempt_count > 1"),
    },
    loggedErrors: nodes.flatMap((node) => node.newErrors()),
  });
  const ofSteps = await Promise.all(steps.map((step) => step.checks?.() ?? []));
  return [...ofSteps.flat(), ...checks];
}
