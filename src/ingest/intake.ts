import type { Context } from "../context.js";
import { describeLimit } from "../domain/limits.js";
import { Problem, unavailable } from "../domain/problem.js";
import type { EventResult, NewEvent } from "../store/batch.js";
import { checkInput } from "./check-input.js";
import { answerDuplicate } from "./duplicate.js";
import type { Published, Publisher, PublishInput } from "./publisher.js";
import { type Routing, requireTenant, route } from "./route.js";
import { createRoutingCache } from "./routing-cache.js";

/** What a waiting publish costs beside its data. */
const OVERHEAD_BYTES = 1024;
/** One commit stays short, so that a bulk publisher does not hold up the others. */
const COMMIT_EVENTS = 1000;
const COMMIT_BYTES = 8 * 1024 * 1024;
const COMMIT_DELIVERIES = 4000;

interface Waiting {
  input: PublishInput;
  /** Set for a test, which is not routed. */
  test: Pick<NewEvent, "event" | "endpointKeys"> | null;
  resolve(answer: Published, stored: { seq: number; createdAt: number }): void;
  reject(error: unknown): void;
}

/** The publishes of one commit. Exactly one of the three functions ends it. */
export interface Taken {
  events: NewEvent[];
  stored(results: EventResult[]): void;
  failed(error: unknown): void;
  putBack(): void;
}

export interface Intake extends Publisher {
  readonly waiting: number;
  /** Routes up to `most` of the oldest publishes. Those that are refused have their answer already. */
  take(most: number): Promise<Taken>;
  /** Refuses all that are waiting. */
  refuse(error: unknown): void;
  /** Refuses all that come later. */
  close(): void;
}

/**
 * Publishes that wait for a commit. They are routed only as it forms, and go back to the front when their routing
 * proves stale, which is what keeps a tenant's events in call order.
 */
export function createIntake(
  context: Pick<Context, "store" | "profiles" | "clock" | "settings">,
  arrived: () => void,
): Intake {
  const { store, clock } = context;
  const { limits } = context.settings;
  const routings = createRoutingCache(store.db, context.profiles);
  let queue: Waiting[] = [];
  let bytes = 0;
  let closed = false;

  const weight = ({ input }: Waiting): number => input.data.length + OVERHEAD_BYTES;

  function enqueue(item: Waiting): void {
    if (closed) throw unavailable("shutting_down", "This node is stopping. Try again.");
    if (bytes > 0 && bytes + weight(item) > limits.publish_buffer_bytes) {
      const limit = describeLimit(limits, "publish_buffer_bytes");
      throw unavailable("overloaded", `Events waiting to be stored have reached ${limit}. Try again shortly.`);
    }
    bytes += weight(item);
    queue.push(item);
    arrived();
  }

  function putBack(items: Waiting[]): void {
    for (const item of items) bytes += weight(item);
    if (items.length > 0) queue = items.concat(queue);
  }

  function prepare({ input, test }: Waiting, known: Routing | undefined): NewEvent | Promise<NewEvent> {
    const routing = requireTenant(known, input);
    if (test)
      return {
        ...test,
        tenantKey: routing.key,
        tenantVersion: routing.version,
        idempotencyKey: null,
        createdAt: clock.now(),
      };
    if (!routing.enforced.has(input.type)) return route(input, routing, undefined, clock.now());
    return routings.schemaOf(routing, input.type).then((schema) => route(input, routing, schema, clock.now()));
  }

  function settleDuplicate(item: Waiting, row: NewEvent): void {
    answerDuplicate(store.db, row)
      .then((answer) => {
        if (item.test) throw new Problem(409, "conflict", "The test event's id is taken. Send the test again.");
        if (answer) item.resolve(answer, { seq: 0, createdAt: 0 });
        else enqueue(item);
      })
      .catch(item.reject);
  }

  function stored(items: Waiting[], rows: NewEvent[], results: EventResult[]): void {
    const stale = items.filter((item, index) => {
      const row = rows[index] as NewEvent;
      const result = results[index];
      if (typeof result === "number") {
        const answer = { id: row.event.id, deliveries: row.endpointKeys.length, duplicate: false };
        item.resolve(answer, { seq: result, createdAt: row.createdAt });
      } else if (result === "exists") {
        settleDuplicate(item, row);
      }
      return result === "stale";
    });
    for (const item of stale) routings.forget(item.input.tenant);
    putBack(stale);
  }

  async function take(most: number): Promise<Taken> {
    const limit = Math.min(most, COMMIT_EVENTS);
    const fresh = new Map<string, Routing | undefined>();
    const reload = async (tenants: string[]): Promise<void> => {
      const found = await routings.load(tenants);
      for (const tenant of tenants) fresh.set(tenant, found.get(tenant));
    };
    const candidates = queue.slice(0, limit);
    const missing = new Set<string>();
    for (const { input } of candidates) if (!routings.get(input.tenant)) missing.add(input.tenant);
    if (missing.size > 0) await reload([...missing]);

    const items: Waiting[] = [];
    const events: NewEvent[] = [];
    let done = 0;
    let size = 0;
    let deliveries = 0;
    while (done < candidates.length && size < COMMIT_BYTES && deliveries < COMMIT_DELIVERIES) {
      const item = candidates[done] as Waiting;
      const { tenant } = item.input;
      try {
        const prepared = prepare(item, fresh.has(tenant) ? fresh.get(tenant) : routings.get(tenant));
        const row = prepared instanceof Promise ? await prepared : prepared;
        items.push(item);
        events.push(row);
        size += row.event.data.length;
        deliveries += row.endpointKeys.length;
      } catch (error) {
        // A refusal must rest on the tenant as it is now, since no commit will check it.
        if (
          !fresh.has(tenant) &&
          (await reload([tenant]).then(
            () => true,
            () => false,
          ))
        )
          continue;
        item.reject(fresh.has(tenant) ? error : unavailable("storage_unavailable", "The database cannot be reached."));
      }
      done++;
    }
    for (const item of queue.splice(0, done)) bytes -= weight(item);
    return {
      events,
      stored: (results) => stored(items, events, results),
      failed: (error) => {
        for (const item of items) item.reject(error);
      },
      putBack: () => putBack(items),
    };
  }

  return {
    get waiting() {
      return queue.length;
    },
    take,
    publish: (input) =>
      new Promise((resolve, reject) => {
        checkInput(input, limits);
        enqueue({ input, test: null, resolve, reject });
      }),
    publishTest: (tenant, endpointKey, event) =>
      new Promise((resolve, reject) => {
        const input = { tenant, type: event.type, data: event.data };
        enqueue({ input, test: { event, endpointKeys: [endpointKey] }, resolve: (_, row) => resolve(row), reject });
      }),
    refuse(error) {
      bytes = 0;
      for (const item of queue.splice(0)) item.reject(error);
    },
    close() {
      closed = true;
    },
  };
}
