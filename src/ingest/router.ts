import { Problem } from "../domain/problem.js";
import { ITEM_COST, type Steps, spend } from "../domain/steps.js";
import type { Context } from "../runtime/context.js";
import type { ChangeQueues } from "../runtime/publisher.js";
import { inSlices } from "../runtime/slices.js";
import type { NewEvent } from "../store/batch.js";
import type { Db } from "../store/store.js";
import { INLINE_CHECK_BYTES } from "./event-schema.js";
import { type Routing, requireTenant, route } from "./route.js";
import type { RoutingCache } from "./routing-cache.js";
import type { PendingPublish, TenantQueue } from "./tenant-queue.js";

export interface RouterOptions extends Pick<Context, "clock" | "log"> {
  routings: RoutingCache;
  changes: ChangeQueues;
  /** Called when a queue gets its first routed publish, and when the router stops working on it. */
  changed(queue: TenantQueue): void;
}

/** Asynchronous work, such as a query, that must finish before routing can continue. */
type Wait = () => Promise<void>;

/**
 * Any change to a tenant causes one stale commit. Two in a row suggest a stream of changes, so the router then blocks
 * changes until its next commit.
 */
const STALE_COMMITS_BEFORE_HOLD = 2;
/** For `spend`: checking one byte against a schema costs about as much as scanning this many. */
const SCHEMA_COST = 16;

function read<T>({ hold }: TenantQueue, work: (db?: Db) => Promise<T>): Promise<T> {
  return hold ? hold.read(work) : work();
}

function testRow(test: NonNullable<PendingPublish["test"]>, { key, version }: Routing, now: number): NewEvent {
  return { ...test, tenantKey: key, tenantVersion: version, idempotencyKey: null, createdAt: now };
}

/**
 * Returns a function that starts routing a queue's publishes. Each queue is routed independently of the other queues
 * and of the commits, in short time slices, so a tenant whose routing is slow to load or run delays only its own
 * publishes.
 */
export function createRouter({ routings, changes, clock, log, changed }: RouterOptions): (queue: TenantQueue) => void {
  async function reload(queue: TenantQueue): Promise<void> {
    if (queue.stale && queue.staleCommits >= STALE_COMMITS_BEFORE_HOLD) queue.hold ??= await changes.hold(queue.tenant);
    const { arrivals, staleCommits } = queue;
    const routing = await read(queue, (db) => routings.load(queue.tenant, db));
    if (routing !== queue.routing) queue.dropRows();
    queue.routing = routing;
    queue.loadedAfterArrival = arrivals;
    // If a commit came back stale during this read, it may have seen a later change, so the queue stays stale.
    if (queue.staleCommits <= staleCommits) queue.stale = false;
  }

  /**
   * Throws a Problem for data that violates its type's schema. Returns a `Wait` if the schema must first be loaded, or
   * the data checked in a thread; call again after it.
   */
  function checkSchema(queue: TenantQueue, item: PendingPublish, routing: Routing): Wait | undefined {
    const { type, data } = item.input;
    const schema = routings.schemaOf(routing, type);
    if (schema === undefined) return () => read(queue, (db) => routings.loadSchema(routing, type, db));
    if (schema === null) return undefined;
    if (item.checked?.schema !== schema) {
      if (data.length > INLINE_CHECK_BYTES) {
        return async () => {
          item.checked = { schema, errors: await schema.inThread(data) };
        };
      }
      item.checked = { schema, errors: schema(data) };
      spend(SCHEMA_COST * data.length);
    }
    const { errors } = item.checked;
    if (!errors[0]) return undefined;
    const message = `${errors[0].path}: ${errors[0].message}, by the schema of ${type}`;
    throw new Problem(422, "schema_violation", message, { errors });
  }

  /** Rejects the publish that was to be routed next. */
  function refuse(queue: TenantQueue, error: unknown): void {
    // A 503 also rejects all later publishes. The caller will retry, and they must not be accepted ahead of the retry.
    const temporary = error instanceof Problem && error.status === 503;
    queue.refuse(error, queue.routedCount, temporary ? Infinity : 1);
    // A hold normally ends with the next commit. A stream of invalid publishes leads to none, and must not keep it.
    if (queue.routedCount === 0 && !queue.committing) queue.releaseHold();
  }

  function* routeUntilWait(queue: TenantQueue): Steps<Wait | undefined> {
    for (let item = queue.unrouted; item; item = queue.unrouted) {
      if (queue.stale) return () => reload(queue);
      try {
        const { input, test } = item;
        const routing = requireTenant(queue.routing, input);
        const wait = !test && routing.enforced.has(input.type) ? checkSchema(queue, item, routing) : undefined;
        if (wait) return wait;
        const row = test ? testRow(test, routing, clock.now()) : yield* route(input, routing, clock.now());
        // While `route` yielded, this publish may have been rejected, or others requeued ahead of it.
        if (queue.unrouted !== item) continue;
        queue.addRow(row);
        if (queue.routedCount === 1) changed(queue);
      } catch (error) {
        if (queue.unrouted !== item) continue;
        // No commit will check the tenant's version for a rejected publish. So it is rejected only if the routing was
        // loaded after it arrived: an older one could lack, say, a tenant that has just been created.
        if (item.arrival > queue.loadedAfterArrival) return () => reload(queue);
        refuse(queue, error);
        if (spend(16 * ITEM_COST)) yield;
      }
    }
    return undefined;
  }

  async function work(queue: TenantQueue): Promise<void> {
    try {
      while (queue.unrouted) {
        const wait = await inSlices(queue.tenant, routeUntilWait(queue));
        if (wait) await wait();
      }
    } catch (error) {
      if (!(error instanceof Problem)) log.error({ err: error, tenant: queue.tenant }, "Events could not be routed");
      queue.refuse(error, queue.routedCount);
    }
    queue.beingRouted = false;
    changed(queue);
  }

  return (queue) => {
    if (queue.beingRouted || !queue.unrouted) return;
    queue.beingRouted = true;
    void work(queue);
  };
}
