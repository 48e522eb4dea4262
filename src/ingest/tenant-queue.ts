import type { FieldError } from "../domain/problem.js";
import type { Hold, Published, PublishInput } from "../runtime/publisher.js";
import type { NewEvent } from "../store/batch.js";
import type { EventSchema } from "./event-schema.js";
import type { Routing } from "./route.js";

/** A call of `publish` that has not yet been resolved or rejected. */
export interface PendingPublish {
  input: PublishInput;
  /** Set for a test event, whose one endpoint is already known. */
  test: Pick<NewEvent, "event" | "endpointKeys"> | null;
  /** Its sequence number in its tenant's queue, from 1. */
  arrival: number;
  /** The result of checking its data against a schema, kept in case it is routed again. */
  checked: { schema: EventSchema; errors: FieldError[] } | null;
  /** Whether it was in a commit that the database rejected. It may be the cause, so it is retried alone. */
  suspect: boolean;
  /** How often a commit reported this publish as a duplicate, and the original event then could not be found. */
  missingOriginals: number;
  resolve(answer: Published, stored: { seq: number; createdAt: number }): void;
  reject(error: unknown): void;
}

/** A publish, and the row that routing made for it. */
export interface RoutedPublish {
  item: PendingPublish;
  row: NewEvent;
}

/** The estimated memory that a pending publish takes in addition to its data. */
const OVERHEAD_BYTES = 1024;

/** The bytes that a publish counts for in the publish buffer. */
export function bufferedBytesOf({ input }: PendingPublish): number {
  return input.data.length + OVERHEAD_BYTES;
}

/** Routing runs at most this many publishes ahead of the commits. More would be wasted if the tenant then changed. */
const MAX_ROUTED_AHEAD = 2000;

/**
 * One tenant's pending publishes, in the order of the calls. The first `routedCount` have been routed, all by the same
 * `routing`, and commits take from the front.
 *
 * Only one commit or duplicate check holds any of a tenant's publishes at a time. A publish that must be retried
 * therefore returns to the front before a later one can overtake it.
 */
export class TenantQueue {
  readonly tenant: string;
  /** Undefined if the tenant does not exist, or has not been loaded. */
  routing: Routing | undefined;
  /** The value of `arrivals` when `routing` began to load. For a publish with a higher `arrival`, it may be outdated. */
  loadedAfterArrival = 0;
  /** Whether a commit found that the tenant has changed since `routing` was loaded. */
  stale = false;
  /** How many commits in a row have been stale. */
  staleCommits = 0;
  /** Set while changes to the tenant are blocked, so that the next commit cannot be stale. */
  hold: Hold | undefined;
  /** How many publishes have joined this queue. */
  arrivals = 0;
  bytes = 0;
  /** Whether the router is working on this queue. */
  beingRouted = false;
  /** Whether some of the tenant's publishes are in a commit, or in the duplicate check that follows one. */
  committing = false;

  #items: PendingPublish[] = [];
  /** The results of routing: `#rows[i]` belongs to `#items[i]`. */
  #rows: NewEvent[] = [];
  /** The byte count that all tenants' queues share. */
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

  /** The next publish to route. Undefined if all are routed, or if routing is far enough ahead. */
  get unrouted(): PendingPublish | undefined {
    return this.#rows.length < MAX_ROUTED_AHEAD ? this.#items[this.#rows.length] : undefined;
  }

  routedAt(index: number): RoutedPublish | undefined {
    const row = this.#rows[index];
    return row && { item: this.#items[index] as PendingPublish, row };
  }

  add(item: PendingPublish): void {
    this.#items.push(item);
    this.#count(bufferedBytesOf(item));
  }

  /** Records the result of routing `unrouted`. */
  addRow(row: NewEvent): void {
    this.#rows.push(row);
  }

  /** Discards the results of routing, so that every publish is routed again. */
  dropRows(): void {
    this.#rows = [];
  }

  /** Returns publishes to the front of the queue, in the order given. The whole queue is then routed again. */
  putBack(items: PendingPublish[]): void {
    this.dropRows();
    this.#items = items.concat(this.#items);
    for (const item of items) this.#count(bufferedBytesOf(item));
  }

  remove(start: number, count = Infinity): PendingPublish[] {
    this.#rows.splice(start, count);
    const removed = this.#items.splice(start, count);
    for (const item of removed) this.#count(-bufferedBytesOf(item));
    return removed;
  }

  /** Removes `count` publishes from index `start`, by default all the rest, and rejects them with `error`. */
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
