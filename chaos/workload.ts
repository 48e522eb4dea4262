import { setTimeout as sleep } from "node:timers/promises";
import { Ledger, type Limits } from "./ledger.js";
import { type Node, WrongAnswer } from "./nodes.js";
import { pick, type Random } from "./random.js";
import type { Receiver } from "./receiver.js";

interface Kind {
  name: string;
  tenants: number;
  endpoints: number;
  limits: Limits;
  delayMs: number;
  /** Events in each of a tenant's batches. */
  batch: number;
}

const PLAIN: Limits = { max_concurrency: 4, rate_per_second: null, ordered: false };
/** Each gets its batches faster than its limit lets them out, so the limit is what is tested. */
const KINDS: Kind[] = [
  { name: "plain", tenants: 4, endpoints: 4, limits: PLAIN, delayMs: 2, batch: 28 },
  { name: "narrow", tenants: 1, endpoints: 3, limits: { ...PLAIN, max_concurrency: 2 }, delayMs: 10, batch: 14 },
  { name: "ordered", tenants: 2, endpoints: 2, limits: { ...PLAIN, ordered: true }, delayMs: 1, batch: 4 },
  {
    name: "paced",
    tenants: 1,
    endpoints: 3,
    limits: { ...PLAIN, max_concurrency: 2, rate_per_second: 20 },
    delayMs: 1,
    batch: 5,
  },
];
const BATCH_EVERY_MS = 500;
const REFUSED_ONCE = 0.01;
/** Retries come quickly and do not run out, and no attempt times out while its node is frozen. */
const POLICY = { retry_schedule: Array(20).fill(0.05), timeout_seconds: 120, breaker: null, disable_after: null };
const PUBLISH_TIMEOUT_MS = 3000;
const PUBLISH_TRIES = 1000;
/** As a load balancer would, publishers keep away from a node that has just failed them. */
const SHUN_MS = 2000;

/** One tenant: its endpoints by id, and how many of its events have been accepted. */
export interface Stream {
  tenant: string;
  batch: number;
  ledgers: Map<string, Ledger>;
  accepted: number;
}

export async function createStreams(phase: string, node: Node, receiver: Receiver, random: Random): Promise<Stream[]> {
  const streams: Stream[] = [];
  for (const { name, tenants, endpoints, limits, delayMs, batch } of KINDS) {
    for (let index = 0; index < tenants; index++) {
      const tenant = `${phase}-${name}-${index}`;
      const ledgers = new Map<string, Ledger>();
      await node.call("PUT", `/v1/tenants/${tenant}`);
      for (let each = 0; each < endpoints; each++) {
        const ledger = new Ledger(limits, (event) => random(`${tenant}/${each}/${event}`) < REFUSED_ONCE);
        const fields = { url: receiver.add(ledger, delayMs), events: ["*"], policy: { ...POLICY, ...limits } };
        ledgers.set((await node.call<{ id: string }>("POST", `/v1/tenants/${tenant}/endpoints`, fields)).id, ledger);
      }
      streams.push({ tenant, batch, ledgers, accepted: 0 });
    }
  }
  return streams;
}

export function deliveriesOf(streams: Stream[]): number {
  return streams.reduce((sum, { accepted, ledgers }) => sum + accepted * ledgers.size, 0);
}

/** Each tenant publishes one batch at a time through any node, and repeats it under the same ids until it is accepted. */
export async function publish(streams: Stream[], nodes: Node[], random: Random, enough: () => boolean): Promise<void> {
  const failedAt = new Map<Node, number>();

  async function offer({ tenant, batch, accepted }: Stream, tries: number): Promise<boolean> {
    const trusted = nodes.filter((node) => performance.now() - (failedAt.get(node) ?? -Infinity) > SHUN_MS);
    const node = pick(trusted.length > 0 ? trusted : nodes, random(`${tenant}/node/${accepted}/${tries}`));
    const numbers = Array.from({ length: batch }, (_, index) => accepted + index);
    const events = numbers.map((n) => ({ tenant, id: `e${n}`, type: "order.paid", data: { n } }));
    try {
      const { results } = await node.call<{ results: { error?: { status: number } }[] }>(
        "POST",
        "/v1/events/batch",
        { events },
        PUBLISH_TIMEOUT_MS,
      );
      const errors = results.flatMap((result) => result.error ?? []);
      if (errors.some((error) => error.status !== 503)) throw new WrongAnswer(`A batch got ${JSON.stringify(errors)}`);
      if (errors.length === 0) return true;
    } catch (error) {
      if (error instanceof WrongAnswer) throw error;
    }
    failedAt.set(node, performance.now());
    return false;
  }

  async function run(stream: Stream): Promise<void> {
    await sleep(random(`${stream.tenant}/start`) * BATCH_EVERY_MS);
    while (!enough()) {
      const rest = sleep(BATCH_EVERY_MS);
      for (let tries = 1; !(await offer(stream, tries)); tries++) {
        if (tries === PUBLISH_TRIES) throw new Error(`No node accepted a batch in ${tries} tries.`);
        await sleep(100);
      }
      stream.accepted += stream.batch;
      await rest;
    }
  }

  await Promise.all(streams.map(run));
}
