import { setImmediate as nextTurn, setTimeout as rest } from "node:timers/promises";
import { describeLimit, type Limits } from "../../domain/limits.js";
import { Problem } from "../../domain/problem.js";
import type { Store } from "../../store/store.js";

/**
 * Reads that one tenant runs at once: SQLite has one connection for reads, and PostgreSQL four. A read sends one
 * statement at a time, and the store serves statements in order of arrival. Another tenant's statement therefore waits
 * for one of this tenant's at most, however many are queued.
 */
const RUNNING_PER_TENANT: Record<Store["kind"], number> = { sqlite: 1, postgres: 2 };

/** After an answer that kept the event loop busy for longer than this, its place in the queue stays taken for a while. */
const COSTLY_ANSWER_MS = 1;
const REST_PER_BUSY_MS = 3;
const MAX_REST_MS = 100;

/** A tenant's key, or a queue of reads that belong to no tenant. The overview is slow enough to have its own. */
export type QueueName = number | "operator" | "overview";

export interface ReadQueue {
  /**
   * Runs `work` in its turn, or throws a 429 if the queue is full. `identity` must hold all that the result depends on:
   * reads that wait with the same identity share one run and one result, which nobody may change. A read never joins a
   * run that has started, so it sees every write that ended before it.
   */
  run<T>(queue: QueueName, identity: unknown[], work: () => Promise<T>): Promise<T>;
}

interface Read {
  work(): Promise<unknown>;
  callers: ((result: Promise<unknown>) => void)[];
}

interface Queue {
  /** By identity, oldest first. */
  waiting: Map<string, Read>;
  running: Set<string>;
  /** Callers of the waiting reads. */
  size: number;
}

function queueFull(limits: Limits): Problem {
  const message = `The reads that are waiting have reached ${describeLimit(limits, "waiting_reads")}. Send fewer at once.`;
  return new Problem(429, "rate_limited", message, { retryAfterSeconds: 1 });
}

/** Resolves to the milliseconds that the caller spends, at once, on the result: serialising and writing it. */
async function timeAnswer(answer: () => void): Promise<number> {
  const start = performance.now();
  answer();
  // A tick that is asked for from a promise's continuation comes after all those that are ready.
  await new Promise((resolve) => process.nextTick(resolve));
  return performance.now() - start;
}

/**
 * Callers get the result one by one, and other work runs in between. The rest after a large answer keeps one tenant's
 * answers to half or less of the event loop's time.
 */
async function serve({ work, callers }: Read): Promise<void> {
  const result = Promise.resolve().then(work);
  await Promise.allSettled([result]);
  for (const answer of callers) {
    const busyMs = await timeAnswer(() => answer(result));
    await (busyMs > COSTLY_ANSWER_MS ? rest(Math.min(busyMs * REST_PER_BUSY_MS, MAX_REST_MS)) : nextTurn());
  }
}

export function createReadQueue(store: Store["kind"], limits: Limits): ReadQueue {
  const queues = new Map<QueueName, Queue>();

  function startNext(name: QueueName, queue: Queue): void {
    for (const [identity, read] of queue.waiting) {
      if (queue.running.size >= RUNNING_PER_TENANT[store]) return;
      // A read that is asked for again and again takes one place, and leaves the other to the tenant's other reads.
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
    run<T>(name: QueueName, parts: unknown[], work: () => Promise<T>): Promise<T> {
      const queue: Queue = queues.get(name) ?? { waiting: new Map(), running: new Set(), size: 0 };
      if (queue.size >= limits.waiting_reads) return Promise.reject(queueFull(limits));
      const identity = JSON.stringify(parts);
      const read = queue.waiting.get(identity) ?? { work, callers: [] };
      const result = new Promise<unknown>((resolve) => read.callers.push(resolve));
      queue.waiting.set(identity, read);
      queue.size++;
      queues.set(name, queue);
      startNext(name, queue);
      return result as Promise<T>;
    },
  };
}
