import { describeLimit, type Limits } from "../domain/limits.js";
import { type Problem, unavailable } from "../domain/problem.js";
import type { TenantLine } from "./tenant-line.js";

/**
 * The memory of publishes that wait for a commit. A tenant may fill all of it while no other needs it. When it is full,
 * the tenant that has the most is the one refused: its newest publishes make room for another tenant's.
 */
export class PublishBuffer {
  /** The lines keep this up to date. */
  bytes = 0;
  readonly #limits: Limits;
  readonly #lines: ReadonlyMap<string, TenantLine>;
  /** Tenants that were refused in this turn of the event loop. The rest of their batch must not get in instead. */
  readonly #refused = new Map<string, Problem>();

  constructor(limits: Limits, lines: ReadonlyMap<string, TenantLine>) {
    this.#limits = limits;
    this.#lines = lines;
  }

  /** Makes room for one publish, or throws a 503 Problem. `shortened` is told of each line that loses publishes. */
  makeRoom(tenant: string, bytes: number, shortened: (line: TenantLine) => void): void {
    if (this.#refused.has(tenant)) throw this.#refusal(tenant);
    while (this.bytes > 0 && this.bytes + bytes > this.#limits.publish_buffer_bytes) {
      const own = this.#lines.get(tenant)?.bytes ?? 0;
      const longest = this.#longestLine();
      if (!longest || longest.bytes <= own + bytes) throw this.#refusal(tenant);
      longest.refuse(this.#refusal(longest.tenant), longest.length - 1);
      shortened(longest);
    }
  }

  #longestLine(): TenantLine | undefined {
    let longest: TenantLine | undefined;
    for (const line of this.#lines.values()) if (line.bytes > (longest?.bytes ?? 0)) longest = line;
    return longest;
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
