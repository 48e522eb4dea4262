import type { WebhookEvent } from "../domain/event.js";
import type { Outcome } from "../domain/outcome.js";

export interface NewEvent {
  tenantKey: number;
  /** The version that it was routed by. The event is refused as `stale` if the tenant has changed since. */
  tenantVersion: number;
  event: WebhookEvent;
  idempotencyKey: string | null;
  createdAt: number;
  endpointKeys: number[];
  /** Part of an ordered run that another node may be publishing too. Such commits take turns. */
  chained?: boolean;
}

export interface FinishedAttempt {
  endpointKey: number;
  eventSeq: number;
  /** The delivery's. With it, whichever index PostgreSQL picks leads straight to the row. */
  createdAt: number;
  /** From 1. Recording the same number twice changes nothing, so a commit can be tried again. */
  number: number;
  /** The pending row's `step` when it was read. */
  step: number;
  /** Its `step` from now on, if it is to be tried again. */
  nextStep: number;
  startedAt: number;
  durationMs: number;
  outcome: Outcome;
  /** When to try again. Null settles the delivery, as delivered or dead. */
  retryAt: number | null;
  /** A `Notice`, stored if this attempt settles the delivery. */
  notice: string | null;
  /**
   * The URL that a failure is charged to. If another node has changed the endpoint's URL since, the attempt is logged
   * and the delivery stays due. SQLite has no other node, and ignores this.
   */
  failedUrl?: string;
}

export interface LaneChange {
  endpointKey: number;
  health: string;
  /** Applies only to an active endpoint whose health has not been reset since. */
  disable: { reason: string; epoch: number; at: number; notice: string | null } | null;
}

/** Whatever arrived during the last commit. */
export interface Batch {
  /** The lease token that attempts and lane changes are fenced by. Null on a node that sends nothing. */
  token: string | null;
  events: NewEvent[];
  /** The events' endpoints whose lanes this node holds. While the token stands, they need no wake-up. */
  heldKeys: number[];
  attempts: FinishedAttempt[];
  lanes: LaneChange[];
}

/** Its sequence number, or why the event was not stored. */
export type EventResult = number | "exists" | "stale";

export interface BatchResult {
  /** The token no longer stands. Events were stored, with wake-ups; attempts and lane changes were not. */
  fenced: boolean;
  events: EventResult[];
  /** The endpoints of attempts whose delivery was replayed or cancelled, or whose URL changed. Their lanes look again. */
  contested: number[];
}

export type CommitListener = (batch: Batch, result: BatchResult, durationMs: number) => void;
