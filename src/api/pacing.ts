import type { FastifyRequest } from "fastify";
import { STEP_COST, type Steps, spend } from "../domain/steps.js";
import { chargeTime, inSlices } from "../runtime/slices.js";

/** A request body up to this size is parsed immediately, without queueing. That takes about a millisecond at worst. */
export const SMALL_BODY_BYTES = 32 * 1024;

/** The cost charged for one call. It is high enough that `inSlices` checks its deadline before it runs another job. */
const SYNC_CALL_COST = 4 * STEP_COST;

/** How much of a body the event loop can receive in a millisecond, with the garbage collection that this causes. */
const RECEIVED_BYTES_PER_MS = 128 * 1024;

/** The tenant whose share of the event loop's time a request uses. It is "" for a request that names no tenant. */
export function ownerOf({ principal, params }: FastifyRequest): string {
  return principal?.boundTo?.id ?? (params as { tenant?: string }).tenant ?? "";
}

/** Counts the receiving of a body toward its owner's share. A body that is refused at once would otherwise be free. */
export function chargeReceiving(owner: string, bytes: number): void {
  chargeTime(owner, bytes / RECEIVED_BYTES_PER_MS, performance.now());
}

function* asSteps<T>(read: () => T): Steps<T> {
  const result = read();
  if (spend(SYNC_CALL_COST)) yield;
  return result;
}

/**
 * Runs a synchronous call, such as parsing a large body, through the scheduler that shares the event loop between
 * owners (usually tenants). Many such calls that arrive together then do not block the loop in one stretch.
 */
export function runInSlice<T>(owner: string, read: () => T, weight?: number): Promise<T> {
  return inSlices(owner, asSteps(read), weight);
}

/**
 * Keeps each owner's publishes in order of arrival. Without it, a small body, which is parsed immediately, could
 * overtake a large one that is waiting to be parsed.
 */
export class PublishOrder {
  /** For each owner, a promise that resolves when its newest body has been handed over or has failed. */
  readonly #queueTails = new Map<unknown, Promise<unknown>>();

  /** Whether one of the owner's bodies is still being read. If so, a later body must go through `inOrder` too. */
  isReading(owner: unknown): boolean {
    return this.#queueTails.has(owner);
  }

  /**
   * Waits until the owner's earlier bodies have been handed over, then calls `read` and passes its result to
   * `handOver`. This keeps the owner's order, and lets only one of its bodies at a time compete with other owners'.
   */
  inOrder<Read, T>(owner: unknown, read: () => Promise<Read>, handOver: (read: Read) => T | Promise<T>): Promise<T> {
    const earlier = this.#queueTails.get(owner) ?? Promise.resolve();
    // The result is wrapped in an object, so that the next body does not wait for a promise that `handOver` returns.
    const handedOver = earlier.then(read).then((value) => ({ result: handOver(value) }));
    const leave = (): void => {
      if (this.#queueTails.get(owner) === done) this.#queueTails.delete(owner);
    };
    const done: Promise<void> = handedOver.then(leave, leave);
    this.#queueTails.set(owner, done);
    return handedOver.then(({ result }) => result);
  }
}
