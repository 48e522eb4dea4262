import type { Context } from "../context.js";
import { describeLimit } from "../domain/limits.js";
import { Problem, unavailable } from "../domain/problem.js";
import type { EventResult, NewEvent } from "../store/batch.js";
import { checkInput } from "./check-input.js";
import { answerDuplicate } from "./duplicate.js";
import type { Publisher, PublishInput } from "./publisher.js";
import { createRoutingCache } from "./routing-cache.js";
import { routeWaiting, type Waiting } from "./waiting.js";
import { WaitingLine } from "./waiting-line.js";

/** What a waiting publish costs beside its data. */
const OVERHEAD_BYTES = 1024;
const COMMIT_EVENTS = 1000;

/** The publishes of one commit. Exactly one of the three functions ends it. */
export interface Taken {
  events: NewEvent[];
  stored(results: EventResult[]): void;
  failed(error: unknown): void;
  putBack(): void;
}

export interface Intake extends Publisher {
  readonly waiting: boolean;
  /** Routes up to `most` of the next publishes. Those that are refused have their answer already. */
  take(most: number): Promise<Taken>;
  /** Refuses all that are waiting. */
  refuse(error: unknown): void;
  /** Refuses all that come later. */
  close(): void;
}

function breaking(chain: NonNullable<PublishInput["chain"]>, reject: Waiting["reject"]): Waiting["reject"] {
  return (error) => {
    if (!(error instanceof Problem) || error.status === 503) chain.failure ??= error;
    reject(error);
  };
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
  const line = new WaitingLine();
  let bytes = 0;
  let closed = false;

  const weight = ({ input }: Waiting): number => input.data.length + OVERHEAD_BYTES;

  function enqueue(item: Waiting): void {
    if (item.input.chain?.failure) throw item.input.chain.failure;
    if (closed) throw unavailable("shutting_down", "This node is stopping. Try again.");
    if (bytes > 0 && bytes + weight(item) > limits.publish_buffer_bytes) {
      const limit = describeLimit(limits, "publish_buffer_bytes");
      throw unavailable("overloaded", `Events waiting to be stored have reached ${limit}. Try again shortly.`);
    }
    bytes += weight(item);
    line.add(item);
    arrived();
  }

  function putBack(items: Waiting[]): void {
    for (const item of items) bytes += weight(item);
    line.putBack(items);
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
    const candidates = line.peek(Math.min(most, COMMIT_EVENTS));
    const { done, items, events } = await routeWaiting(candidates, routings, clock);
    const dealtWith = candidates.slice(0, done);
    line.remove(dealtWith);
    for (const item of dealtWith) bytes -= weight(item);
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
      return !line.empty;
    },
    take,
    publish: (input) =>
      new Promise((resolve, reject) => {
        const fail = input.chain ? breaking(input.chain, reject) : reject;
        try {
          checkInput(input, limits);
          enqueue({ input, test: null, resolve, reject: fail });
        } catch (error) {
          fail(error);
        }
      }),
    publishTest: (tenant, endpointKey, event) =>
      new Promise((resolve, reject) => {
        const input = { tenant, type: event.type, data: event.data };
        enqueue({ input, test: { event, endpointKeys: [endpointKey] }, resolve: (_, row) => resolve(row), reject });
      }),
    refuse(error) {
      bytes = 0;
      for (const item of line.clear()) item.reject(error);
    },
    close() {
      closed = true;
    },
  };
}
