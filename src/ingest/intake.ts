// What happens to a publish, up to its commit:
//
// 1. `publish` validates it (check-input.ts), reserves memory (publish-buffer.ts) and adds it to its tenant's queue.
// 2. The router (router.ts) picks its endpoints, using a cached copy of the tenant (routing-cache.ts).
// 3. The commit loop (group-commit.ts) calls `take` for a batch of routed publishes (batch-selector.ts) and stores it.
// 4. The commit reports each event as stored, as a duplicate (duplicate.ts), or as stale: routed by a version of the
//    tenant that has since changed. A stale publish goes back to step 2.

import { groupBy } from "../domain/group-by.js";
import { Problem, unavailable } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import type { Publisher, PublishInput } from "../runtime/publisher.js";
import type { EventResult, NewEvent } from "../store/batch.js";
import { type BatchEntry, BatchSelector } from "./batch-selector.js";
import { createChangeQueues } from "./change-queues.js";
import { checkInput } from "./check-input.js";
import { settleDuplicates } from "./duplicate.js";
import { PublishBuffer } from "./publish-buffer.js";
import { createRouter } from "./router.js";
import { createRoutingCache } from "./routing-cache.js";
import { bufferedBytesOf, type PendingPublish, TenantQueue } from "./tenant-queue.js";

/** How long a stopping node goes on routing and storing queued publishes before it refuses them. */
const CLOSE_TIMEOUT_MS = 3000;
/**
 * After two stale commits in a row the router blocks changes to the tenant, so this many happen only if that block
 * keeps failing.
 */
const MAX_STALE_COMMITS = 6;

/**
 * The publishes of one commit. Call `stored`, `failed` or `retryEachAlone`. Only the first such call has any effect.
 */
export interface PublishBatch {
  events: NewEvent[];
  /** True if this is a single publish being retried after a rejected commit. Nothing else may join its commit. */
  alone: boolean;
  stored(results: EventResult[]): void;
  failed(error: unknown): void;
  /** Requeues the publishes, marked as `suspect`, so that each gets a commit of its own. */
  retryEachAlone(): void;
}

export interface Intake extends Publisher {
  /** Whether there are routed publishes for a commit to take. */
  readonly ready: boolean;
  take(): PublishBatch;
  /** Rejects every queued publish. Those already in a commit are not affected. */
  refuse(error: unknown): void;
  /** Refuses new publishes, and resolves once every earlier one has been resolved or rejected. */
  close(): Promise<void>;
}

/** Wraps `reject`, so that a failure that is worth retrying also fails the later publishes of the same chain. */
function failingChain(
  chain: NonNullable<PublishInput["chain"]>,
  reject: PendingPublish["reject"],
): PendingPublish["reject"] {
  return (error) => {
    if (!(error instanceof Problem) || error.status === 503) chain.failure ??= error;
    reject(error);
  };
}

/** Requeues publishes that were routed by an outdated version of their tenant, so that they are routed again. */
function retryStale(queue: TenantQueue, items: PendingPublish[]): void {
  queue.putBack(items);
  queue.stale = true;
  if (++queue.staleCommits < MAX_STALE_COMMITS) return;
  queue.staleCommits = 0;
  queue.refuse(unavailable("overloaded", "The tenant kept changing while its events were routed. Try again."), 0);
}

function shuttingDown(): Problem {
  return unavailable("shutting_down", "This node is stopping. Try again.");
}

/**
 * Holds publishes until a commit takes them, in a queue for each tenant. Calls `onReady` when a commit could take some.
 */
export function createIntake(
  context: Pick<Context, "store" | "profiles" | "clock" | "settings" | "log">,
  onReady: () => void,
): Intake {
  const { store, clock, log } = context;
  const { limits } = context.settings;
  const routings = createRoutingCache(store.db, context.profiles);
  const changes = createChangeQueues(context);
  const startRouting = createRouter({ routings, changes, clock, log, changed });
  const queues = new Map<string, TenantQueue>();
  /** The queues that a commit can take from, in the order in which they became ready. */
  const ready = new Set<TenantQueue>();
  const buffer = new PublishBuffer(limits, queues);
  const selector = new BatchSelector();
  let lastWasAlone = false;
  let closed = false;
  let onDrained: (() => void) | undefined;

  /** Call after any change to a queue. It starts routing, updates `ready`, and discards a queue that has emptied. */
  function changed(queue: TenantQueue): void {
    startRouting(queue);
    if (queue.routedCount > 0 && !queue.committing && !queue.stale) {
      ready.add(queue);
      onReady();
    } else ready.delete(queue);
    if (queue.length > 0 || queue.committing) return;
    queue.releaseHold();
    if (!queue.beingRouted) queues.delete(queue.tenant);
    if (onDrained && isDrained()) onDrained();
  }

  function isDrained(): boolean {
    for (const queue of queues.values()) if (queue.length > 0 || queue.committing) return false;
    return true;
  }

  function enqueue(
    input: PublishInput,
    test: PendingPublish["test"],
    resolve: PendingPublish["resolve"],
    reject: PendingPublish["reject"],
  ): void {
    const { tenant, chain } = input;
    if (chain?.failure) throw chain.failure;
    if (closed) throw shuttingDown();
    const item: PendingPublish = {
      input,
      test,
      arrival: 0,
      checked: null,
      suspect: false,
      missingOriginals: 0,
      resolve,
      reject,
    };
    buffer.makeRoom(tenant, bufferedBytesOf(item), changed);
    let queue = queues.get(tenant);
    if (!queue) {
      queue = new TenantQueue(tenant, routings.get(tenant), buffer);
      queues.set(tenant, queue);
    }
    item.arrival = ++queue.arrivals;
    queue.add(item);
    startRouting(queue);
  }

  function endCommit(queue: TenantQueue): void {
    queue.committing = false;
    changed(queue);
  }

  /**
   * Acts on the results of one queue's part of a commit. The whole part was routed by one version of the tenant, so
   * either all of it is stale or none is.
   */
  function applyResults(
    queue: TenantQueue,
    part: BatchEntry[],
    results: Map<BatchEntry, EventResult | undefined>,
  ): void {
    const stale: PendingPublish[] = [];
    const duplicates: BatchEntry[] = [];
    for (const entry of part) {
      const { item, row } = entry;
      const seq = results.get(entry);
      if (seq === "exists") duplicates.push(entry);
      else if (typeof seq !== "number") stale.push(item);
      else
        item.resolve(
          { id: row.event.id, deliveries: row.endpointKeys.length, duplicate: false },
          { seq, createdAt: row.createdAt },
        );
    }
    if (stale.length > 0) retryStale(queue, stale);
    else queue.staleCommits = 0;
    if (duplicates.length === 0) endCommit(queue);
    else void settleDuplicates(store.db, queue, duplicates).then(() => endCommit(queue));
  }

  function take(): PublishBatch {
    const candidates = [...ready];
    // Suspects get at most every second commit, so that other publishes and finished attempts are not kept waiting.
    const suspect = lastWasAlone ? undefined : selector.suspect(candidates);
    lastWasAlone = suspect !== undefined;
    const entries = suspect ? [suspect] : selector.fill(candidates);
    const parts = groupBy(entries, ({ queue }) => queue);
    for (const [queue, part] of parts) {
      queue.remove(0, part.length);
      queue.committing = true;
    }
    for (const queue of candidates) changed(queue);
    const now = clock.now();
    for (const { row } of entries) row.createdAt = now;

    function eachPart(end: (queue: TenantQueue, part: BatchEntry[]) => void): void {
      for (const [queue, part] of parts) {
        queue.releaseHold();
        end(queue, part);
      }
      parts.clear();
    }
    return {
      events: entries.map(({ row }) => row),
      alone: lastWasAlone,
      stored(results) {
        const byEntry = new Map(entries.map((entry, index) => [entry, results[index]]));
        eachPart((queue, part) => applyResults(queue, part, byEntry));
      },
      failed: (error) =>
        eachPart((queue, part) => {
          for (const { item } of part) item.reject(error);
          endCommit(queue);
        }),
      retryEachAlone: () =>
        eachPart((queue, part) => {
          for (const { item } of part) item.suspect = true;
          queue.putBack(part.map(({ item }) => item));
          endCommit(queue);
        }),
    };
  }

  function refuse(error: unknown): void {
    for (const queue of queues.values()) {
      queue.refuse(error, 0);
      changed(queue);
    }
  }

  return {
    get ready() {
      return ready.size > 0;
    },
    changes,
    take,
    refuse,
    publish: (input) =>
      new Promise((resolve, reject) => {
        const fail = input.chain ? failingChain(input.chain, reject) : reject;
        try {
          checkInput(input, limits);
          enqueue(input, null, resolve, fail);
        } catch (error) {
          fail(error);
        }
      }),
    publishTest: (tenant, endpointKey, event) =>
      new Promise((resolve, reject) => {
        const input = { tenant, type: event.type, data: event.data };
        enqueue(input, { event, endpointKeys: [endpointKey] }, (_, row) => resolve(row), reject);
      }),
    async close() {
      closed = true;
      if (isDrained()) return;
      const giveUp = setInterval(() => refuse(shuttingDown()), CLOSE_TIMEOUT_MS);
      await new Promise<void>((resolve) => {
        onDrained = resolve;
      });
      clearInterval(giveUp);
    },
  };
}
