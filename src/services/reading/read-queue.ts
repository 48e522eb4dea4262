import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { describeLimit, type Limits } from "../../domain/limits.js";
import { Problem } from "../../domain/problem.js";
import { ANSWER_WEIGHT, chargeTime } from "../../runtime/slices.js";
import type { Store } from "../../store/store.js";

/**
 * How many reads one tenant may run at once. SQLite has one connection for reads, and PostgreSQL has four. A read sends
 * one statement at a time, and the store serves statements in order of arrival. So another tenant's statement waits for
 * at most one of this tenant's, however many reads this tenant has queued.
 */
const MAX_RUNNING_PER_TENANT: Record<Store["kind"], number> = { sqlite: 1, postgres: 2 };

/** If sending a response blocks the event loop for longer than this, the read pauses and keeps its slot meanwhile. */
const COSTLY_ANSWER_MS = 1;
const PAUSE_PER_BUSY_MS = 3;
const MAX_PAUSE_MS = 100;

/**
 * A tenant's key, or the name of a queue for reads that belong to no tenant. The overview is slow, so it has its own.
 */
export type QueueName = number | "operator" | "overview";

export interface ReadQueue {
  /**
   * Queues `work`, or rejects with a 429 Problem if the queue is full.
   *
   * `identity` must include everything that the result depends on. Waiting reads with the same identity share one run
   * and one result object, which callers must not modify. A read never joins a run that has already started, so it sees
   * every write that finished before it was requested.
   *
   * The time that the responses take is charged to `tenantId`, if there is one.
   */
  run<T>(queue: QueueName, identity: unknown[], work: () => Promise<T>, tenantId?: string): Promise<T>;
}

interface Read {
  tenantId: string | undefined;
  work(): Promise<unknown>;
  callers: ((result: Promise<unknown>) => void)[];
}

interface Queue {
  /** The reads that have not started, by identity, oldest first. */
  waiting: Map<string, Read>;
  running: Set<string>;
  /** The number of callers of all the waiting reads. */
  size: number;
}

function queueFull(limits: Limits): Problem {
  const message = `The reads that are waiting have reached ${describeLimit(limits, "waiting_reads")}. Send fewer at once.`;
  return new Problem(429, "rate_limited", message, { retryAfterSeconds: 1 });
}

/**
 * Hands a caller its result, and measures the milliseconds that it then spends serialising and writing the response.
 */
async function timeAnswer(answer: () => void): Promise<number> {
  const start = performance.now();
  answer();
  // A `nextTick` scheduled from a microtask runs after all pending microtasks, which include the caller's.
  await new Promise((resolve) => process.nextTick(resolve));
  return performance.now() - start;
}

/**
 * Runs a read and gives the result to its callers one at a time, letting other work run in between. The pause after a
 * large response keeps one tenant's responses to about half of the event loop's time at most. While other tenants
 * have work, the responses also count toward the tenant's share of that time, which may lengthen the pause.
 */
async function serve({ tenantId, work, callers }: Read): Promise<void> {
  const result = Promise.resolve().then(work);
  await Promise.allSettled([result]);
  for (const answer of callers) {
    const busyMs = await timeAnswer(() => answer(result));
    if (busyMs <= COSTLY_ANSWER_MS) {
      await nextTurn();
      continue;
    }
    const overShareMs = tenantId === undefined ? 0 : chargeTime(tenantId, busyMs * ANSWER_WEIGHT, performance.now());
    await sleep(Math.max(Math.min(busyMs * PAUSE_PER_BUSY_MS, MAX_PAUSE_MS), overShareMs));
  }
}

export function createReadQueue(store: Store["kind"], limits: Limits): ReadQueue {
  const queues = new Map<QueueName, Queue>();

  function startNext(name: QueueName, queue: Queue): void {
    for (const [identity, read] of queue.waiting) {
      if (queue.running.size >= MAX_RUNNING_PER_TENANT[store]) return;
      // Identical reads never run at once, so a repeated read leaves the second slot to the tenant's other reads.
      if (queue.running.has(identity)) continue;
      queue.waiting.delete(identity);
      queue.size -= read.callers.length;
      queue.running.add(identity);
      void serve(read).then(() => {
        queue.running.delete(identity);
        startNext(name, queue);
      });
    }
    if (queue.running.size === 0) queues.delete(name);
  }

  return {
    run<T>(name: QueueName, parts: unknown[], work: () => Promise<T>, tenantId?: string): Promise<T> {
      const queue: Queue = queues.get(name) ?? { waiting: new Map(), running: new Set(), size: 0 };
      if (queue.size >= limits.waiting_reads) return Promise.reject(queueFull(limits));
      const identity = JSON.stringify(parts);
      const read = queue.waiting.get(identity) ?? { tenantId, work, callers: [] };
      const result = new Promise<unknown>((resolve) => read.callers.push(resolve));
      queue.waiting.set(identity, read);
      queue.size++;
      queues.set(name, queue);
      startNext(name, queue);
      return result as Promise<T>;
    },
  };
}
