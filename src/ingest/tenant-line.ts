import type { Hold } from "../runtime/publisher.js";
import type { NewEvent } from "../store/batch.js";
import type { Routing } from "./route.js";
import { type Routed, type Waiting, weightOf } from "./waiting.js";

/** Routing runs this far ahead of the commits. Further would be wasted if the tenant then changed. */
const MAX_ROUTED = 2000;

/**
 * One tenant's waiting publishes, in call order. The first of them have been routed, all by `routing`, and a commit
 * takes from the front. Only one commit or duplicate check has any of them at a time, so whatever has to be tried again
 * goes back to the front before a later publish can pass it.
 */
export class TenantLine {
  readonly tenant: string;
  /** Undefined for a tenant that does not exist, or has not been read. */
  routing: Routing | undefined;
  /** The publishes up to this `arrival` were made before `routing` was read. */
  readAfter = 0;
  /** A commit found that the tenant has changed. */
  stale = false;
  /** How many commits in a row found that. */
  staleCommits = 0;
  hold: Hold | undefined;
  arrivals = 0;
  bytes = 0;
  /** The router is at work on it. */
  beingRouted = false;
  /** Some of its publishes are in a commit, or in the duplicate check after one. */
  committing = false;

  #items: Waiting[] = [];
  /** The rows of the first items. */
  #rows: NewEvent[] = [];
  /** The bytes of all lines together. */
  readonly #buffer: { bytes: number };

  constructor(tenant: string, routing: Routing | undefined, buffer: { bytes: number }) {
    this.tenant = tenant;
    this.routing = routing;
    this.#buffer = buffer;
  }

  get length(): number {
    return this.#items.length;
  }

  get routedCount(): number {
    return this.#rows.length;
  }

  /** The publish to route next, if any should be routed now. */
  get unrouted(): Waiting | undefined {
    return this.#rows.length < MAX_ROUTED ? this.#items[this.#rows.length] : undefined;
  }

  routedAt(index: number): Routed | undefined {
    const row = this.#rows[index];
    return row && { item: this.#items[index] as Waiting, row };
  }

  add(item: Waiting): void {
    this.#items.push(item);
    this.#count(weightOf(item));
  }

  /** Takes the row of `unrouted`. */
  addRow(row: NewEvent): void {
    this.#rows.push(row);
  }

  /** Has every publish routed again. */
  dropRows(): void {
    this.#rows = [];
  }

  /** Puts them ahead of the others, in the order given. */
  putBack(items: Waiting[]): void {
    this.dropRows();
    this.#items = items.concat(this.#items);
    for (const item of items) this.#count(weightOf(item));
  }

  remove(start: number, count = Infinity): Waiting[] {
    this.#rows.splice(start, count);
    const removed = this.#items.splice(start, count);
    for (const item of removed) this.#count(-weightOf(item));
    return removed;
  }

  refuse(error: unknown, start: number, count = Infinity): void {
    for (const item of this.remove(start, count)) item.reject(error);
  }

  releaseHold(): void {
    this.hold?.release();
    this.hold = undefined;
  }

  #count(bytes: number): void {
    this.bytes += bytes;
    this.#buffer.bytes += bytes;
  }
}
