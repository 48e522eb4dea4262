import { describeLimit, type Limits } from "../domain/limits.js";
import { type Problem, unavailable } from "../domain/problem.js";
import type { TenantQueue } from "./tenant-queue.js";

/**
 * Limits the memory held by publishes that wait for a commit. One tenant may use all of it while no other needs it.
 * When it is full, the tenant that holds the most is refused: its newest publishes are evicted to make room for
 * another's.
 */
export class PublishBuffer {
  /** The bytes in all the tenants' queues. The queues keep this up to date. */
  bytes = 0;
  readonly #limits: Limits;
  readonly #queues: ReadonlyMap<string, TenantQueue>;
  /**
   * Tenants that were refused in this turn of the event loop. Their further publishes in the same turn are refused too,
   * so that a later event of a batch cannot be accepted after an earlier one was not.
   */
  readonly #refused = new Map<string, Problem>();

  constructor(limits: Limits, queues: ReadonlyMap<string, TenantQueue>) {
    this.#limits = limits;
    this.#queues = queues;
  }

  /** Makes room for one publish, or throws a 503 Problem. Calls `onEvict` for each queue that loses a publish. */
  makeRoom(tenant: string, bytes: number, onEvict: (queue: TenantQueue) => void): void {
    if (this.#refused.has(tenant)) throw this.#refusal(tenant);
    while (this.bytes > 0 && this.bytes + bytes > this.#limits.publish_buffer_bytes) {
      const own = this.#queues.get(tenant)?.bytes ?? 0;
      const largest = this.#largestQueue();
      if (!largest || largest.bytes <= own + bytes) throw this.#refusal(tenant);
      largest.refuse(this.#refusal(largest.tenant), largest.length - 1);
      onEvict(largest);
    }
  }

  #largestQueue(): TenantQueue | undefined {
    let largest: TenantQueue | undefined;
    for (const queue of this.#queues.values()) if (queue.bytes > (largest?.bytes ?? 0)) largest = queue;
    return largest;
  }

  #refusal(tenant: string): Problem {
    const known = this.#refused.get(tenant);
    if (known) return known;
    if (this.#refused.size === 0) setImmediate(() => this.#refused.clear());
    const limit = describeLimit(this.#limits, "publish_buffer_bytes");
    const refusal = unavailable("overloaded", `Events waiting to be stored have reached ${limit}. Try again shortly.`);
    this.#refused.set(tenant, refusal);
    return refusal;
  }
}
