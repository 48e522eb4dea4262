import type { SendOutcome } from "../domain/send-outcome.js";
import type { LoadedEvent } from "./body.js";

/** What a sender needs to know about one delivery. */
export interface Delivery {
  stored: LoadedEvent;
  /** The attempts made before this one. */
  attemptCount: number;
}

/**
 * Sends to one version of one endpoint. Each kind of destination has its own sender, and the delivery engine knows
 * nothing about a destination but this interface.
 */
export interface Sender {
  /** The most deliveries that one request may carry. */
  readonly maxDeliveries: number;
  /**
   * Makes one request, whose outcome applies to all of its deliveries. It never throws, and calls `done` exactly once,
   * on a later tick. It asks `stillWanted` just before it writes the request, and on false ends with `aborted`.
   * `traceparent` is the W3C trace context to pass on to the receiver, if any.
   */
  send(
    deliveries: readonly [Delivery, ...Delivery[]],
    stillWanted: () => boolean,
    done: Done,
    traceparent?: string,
  ): void;
}

export type Done = (outcome: SendOutcome) => void;
