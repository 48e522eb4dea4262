import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "./check.js";
import { Ledger } from "./ledger.js";
import { type Node, UnexpectedResponse } from "./nodes.js";
import { pick } from "./random.js";
import type { Handler } from "./receiver.js";
import type { TestBed } from "./test-bed.js";
import type { TenantKind } from "./workload.js";

const BATCH_EVERY_MS = 500;
const PUBLISH_TIMEOUT_MS = 3000;
const MAX_TRIES = 1000;
const RETRY_MS = 100;
/** Like a load balancer, publishers avoid a node for this long after a request to it has failed. */
const AVOID_FAILED_NODE_MS = 2000;

/** One tenant's events, numbered from 0, and its endpoints by id. */
export interface Stream {
  tenant: string;
  batch: number;
  ledgers: Map<string, Ledger>;
  accepted: number;
  /** How many of the accepted events a failover lost. */
  gone: number;
  /** The start time of the most recent publish that failed. */
  failedAt: number;
}

export interface Traffic {
  /** The streams that publish throughout the phase. */
  readonly steady: Stream[];
  /** All the streams that are checked when the phase ends. A step may add its own. */
  readonly streams: Stream[];
  /** Creates the tenant `<phase>-<name>` if it does not exist, and adds new endpoints to it. */
  open(name: string, kind: TenantKind): Promise<Stream>;
  /** Publishes the stream's next batch, and repeats it under the same ids until it is accepted. */
  send(stream: Stream, through?: Node): Promise<void>;
  /** Publishes each steady stream's batches, one at a time. */
  publishUntil(enough: () => boolean): Promise<void>;
}

/** The number of deliveries that the database must have for these streams. */
export function deliveriesOf(streams: Stream[]): number {
  return sum(streams, ({ accepted, gone, ledgers }) => (accepted - gone) * ledgers.size);
}

/** Retries a request after failures that an injected fault can explain, such as a timeout or a 503. */
export async function withRetries<T>(request: (tries: number) => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await request(tries);
    } catch (error) {
      if (error instanceof UnexpectedResponse || tries === MAX_TRIES) throw error;
      await sleep(RETRY_MS);
    }
  }
}

function answerFrom(ledger: Ledger, { delayMs, keepAlive }: TenantKind): Handler {
  return (n, response) => {
    const status = ledger.arrived(n, performance.now());
    setTimeout(() => {
      ledger.answered();
      response.writeHead(status, keepAlive ? {} : { connection: "close" }).end();
    }, delayMs);
  };
}

export async function startTraffic(testBed: TestBed, phase: string, kinds: TenantKind[]): Promise<Traffic> {
  const { nodes, receiver, random } = testBed;
  const first = nodes[0] as Node;
  const lastFailureAt = new Map<Node, number>();

  async function open(name: string, kind: TenantKind): Promise<Stream> {
    const tenant = `${phase}-${name}`;
    const ledgers = new Map<string, Ledger>();
    await withRetries(() => first.call("PUT", `/v1/tenants/${tenant}`));
    for (let each = 0; each < kind.endpoints; each++) {
      const ledger = new Ledger(kind.limits, (event) => random(`${tenant}/${each}/${event}`) < kind.refusedOnce);
      const address = receiver.add(tenant, answerFrom(ledger, kind));
      const fields = { ...address, events: ["*"], policy: { ...kind.policy, ...kind.limits } };
      const { id } = await withRetries(() =>
        first.call<{ id: string }>("POST", `/v1/tenants/${tenant}/endpoints`, fields),
      );
      ledgers.set(id, ledger);
    }
    return { tenant, batch: kind.batch, ledgers, accepted: 0, gone: 0, failedAt: -Infinity };
  }

  async function publishBatch({ tenant, batch, accepted }: Stream, node: Node): Promise<void> {
    const numbers = Array.from({ length: batch }, (_, index) => accepted + index);
    const events = numbers.map((n) => ({ tenant, id: `e${n}`, type: "order.paid", data: { tenant, n } }));
    const { results } = await node.call<{ results: { error?: { status: number } }[] }>(
      "POST",
      "/v1/events/batch",
      { events },
      { timeoutMs: PUBLISH_TIMEOUT_MS },
    );
    const errors = results.flatMap((result) => result.error ?? []);
    const wrong = errors.find((error) => error.status !== 503);
    if (wrong) throw new UnexpectedResponse(`A batch of ${tenant} got ${JSON.stringify(wrong)}`, wrong.status);
    if (errors.length > 0) throw new Error(`A batch of ${tenant} got ${JSON.stringify(errors[0])}`);
  }

  async function send(stream: Stream, through?: Node): Promise<void> {
    await withRetries(async (tries) => {
      const startedAt = performance.now();
      const healthy = nodes.filter((node) => startedAt - (lastFailureAt.get(node) ?? -Infinity) > AVOID_FAILED_NODE_MS);
      const draw = random(`${stream.tenant}/node/${stream.accepted}/${tries}`);
      const node = through ?? pick(healthy.length > 0 ? healthy : nodes, draw);
      await publishBatch(stream, node).catch((error) => {
        lastFailureAt.set(node, performance.now());
        stream.failedAt = startedAt;
        throw error;
      });
    });
    stream.accepted += stream.batch;
  }

  async function keepSending(stream: Stream, enough: () => boolean): Promise<void> {
    await sleep(random(`${stream.tenant}/start`) * BATCH_EVERY_MS);
    while (!enough()) await Promise.all([send(stream), sleep(BATCH_EVERY_MS)]);
  }

  const steady = await Promise.all(
    kinds.flatMap((kind) => Array.from({ length: kind.tenants }, (_, index) => open(`${kind.name}-${index}`, kind))),
  );
  return {
    steady,
    streams: [...steady],
    open,
    send,
    async publishUntil(enough) {
      await Promise.all(steady.map((stream) => keepSending(stream, enough)));
    },
  };
}
