import { Problem } from "../domain/problem.js";
import { ITEM_COST, type Steps, spend } from "../domain/steps.js";
import type { Context } from "../runtime/context.js";
import type { ChangeTurns } from "../runtime/publisher.js";
import { inSlices } from "../runtime/slices.js";
import type { NewEvent } from "../store/batch.js";
import type { Db } from "../store/store.js";
import { INLINE_CHECK_BYTES } from "./event-schema.js";
import { type Routing, requireTenant, route } from "./route.js";
import type { RoutingCache } from "./routing-cache.js";
import type { TenantLine } from "./tenant-line.js";
import type { Waiting } from "./waiting.js";

export interface RouterOptions extends Pick<Context, "clock" | "log"> {
  routings: RoutingCache;
  changes: ChangeTurns;
  /** The line has a routed publish, or the router has finished with it. */
  changed(line: TenantLine): void;
}

/** What has to be awaited before routing can go on. */
type Wait = () => Promise<void>;

/** One stale commit follows any change. A second in a row means a stream of changes, which is then held up. */
const STALE_COMMITS_BEFORE_HOLD = 2;
/** Checking a byte against a schema costs about as much as scanning this many. */
const SCHEMA_COST = 16;

function read<T>({ hold }: TenantLine, work: (db?: Db) => Promise<T>): Promise<T> {
  return hold ? hold.read(work) : work();
}

function testRow(test: NonNullable<Waiting["test"]>, { key, version }: Routing, now: number): NewEvent {
  return { ...test, tenantKey: key, tenantVersion: version, idempotencyKey: null, createdAt: now };
}

/**
 * Returns the function that starts routing a line's publishes. Each line is routed apart from the others and from the
 * commits, in slices, so a tenant whose routing is slow to read or to run delays only its own publishes.
 */
export function createRouter({ routings, changes, clock, log, changed }: RouterOptions): (line: TenantLine) => void {
  async function reload(line: TenantLine): Promise<void> {
    if (line.stale && line.staleCommits >= STALE_COMMITS_BEFORE_HOLD) line.hold ??= await changes.hold(line.tenant);
    const { arrivals, staleCommits } = line;
    const routing = await read(line, (db) => routings.load(line.tenant, db));
    if (routing !== line.routing) line.dropRows();
    line.routing = routing;
    line.readAfter = arrivals;
    // A commit that came back stale meanwhile may have seen a later change than this read did.
    if (line.staleCommits <= staleCommits) line.stale = false;
  }

  /** Throws a Problem for data that breaks its type's schema. */
  function checkSchema(line: TenantLine, item: Waiting, routing: Routing): Wait | undefined {
    const { type, data } = item.input;
    const schema = routings.schemaOf(routing, type);
    if (schema === undefined) return () => read(line, (db) => routings.loadSchema(routing, type, db));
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

  /** Refuses the publish that was to be routed next. */
  function refuse(line: TenantLine, error: unknown): void {
    // After a 503 the caller tries again, and no later publish may have got in first.
    const temporary = error instanceof Problem && error.status === 503;
    line.refuse(error, line.routedCount, temporary ? Infinity : 1);
    // The hold is for the next commit, and a stream of bad publishes must not keep it for ever.
    if (line.routedCount === 0 && !line.committing) line.releaseHold();
  }

  function* routeUntilWait(line: TenantLine): Steps<Wait | undefined> {
    for (let item = line.unrouted; item; item = line.unrouted) {
      if (line.stale) return () => reload(line);
      try {
        const { input, test } = item;
        const routing = requireTenant(line.routing, input);
        const wait = !test && routing.enforced.has(input.type) ? checkSchema(line, item, routing) : undefined;
        if (wait) return wait;
        const row = test ? testRow(test, routing, clock.now()) : yield* route(input, routing, clock.now());
        // While routing was paused, the publish may have been refused, or others put back ahead of it.
        if (line.unrouted !== item) continue;
        line.addRow(row);
        if (line.routedCount === 1) changed(line);
      } catch (error) {
        if (line.unrouted !== item) continue;
        // A refusal must rest on the tenant as it is now, since no commit will check it.
        if (item.arrival > line.readAfter) return () => reload(line);
        refuse(line, error);
        if (spend(16 * ITEM_COST)) yield;
      }
    }
    return undefined;
  }

  async function work(line: TenantLine): Promise<void> {
    try {
      while (line.unrouted) {
        const wait = await inSlices(line.tenant, routeUntilWait(line));
        if (wait) await wait();
      }
    } catch (error) {
      if (!(error instanceof Problem)) log.error({ err: error, tenant: line.tenant }, "Events could not be routed");
      line.refuse(error, line.routedCount);
    }
    line.beingRouted = false;
    changed(line);
  }

  return (line) => {
    if (line.beingRouted || !line.unrouted) return;
    line.beingRouted = true;
    void work(line);
  };
}
