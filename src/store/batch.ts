import type { WebhookEvent } from "../domain/event.js";
import type { Outcome } from "../domain/outcome.js";

/* The input and the result of `Store.commit`, which writes new events and finished attempts in one transaction. */

/** An event to store, with one delivery for each of `endpointKeys`. */
export interface NewEvent {
  tenantKey: number;
  /** The tenant's version when the event was routed. If it has changed since, the event is refused as `stale`. */
  tenantVersion: number;
  event: WebhookEvent;
  idempotencyKey: string | null;
  createdAt: number;
  endpointKeys: number[];
  /**
   * Set for events that must be stored in order while another node may be publishing the same ones, as outbox rows are.
   * On PostgreSQL, commits with such events run one at a time.
   */
  chained?: boolean;
}

/** An attempt to record. record-attempts.ts has the rules. */
export interface FinishedAttempt {
  endpointKey: number;
  eventSeq: number;
  /** The delivery's `created_at`. With it, either index of `deliveries` leads PostgreSQL straight to the row. */
  createdAt: number;
  /** The attempt's number, from 1. Recording the same number twice changes nothing, so a commit can be repeated. */
  number: number;
  /** The pending row's `step` when the lane read it. */
  step: number;
  /** The pending row's new `step`, if a retry follows. */
  nextStep: number;
  /** When the attempt was due. */
  dueAt: number;
  startedAt: number;
  durationMs: number;
  outcome: Outcome;
  /** See destinations/request-hash.ts. Absent if the request could not be built. */
  requestHash?: number;
  /** When the retry is due. Null if there is none, which settles the delivery as delivered or dead. */
  retryAt: number | null;
  /** A `Notice` as JSON. It is stored only if this attempt settles the delivery. */
  notice: string | null;
  /**
   * The URL that a failed attempt was sent to. If another node has changed the endpoint's URL since, the attempt is
   * logged but the delivery stays due, so a failure of the old URL uses up no retry. SQLite has only one node, and
   * ignores this field.
   */
  failedUrl?: string;
}

/** An endpoint's new health (a `Health` as JSON), and possibly the decision to disable the endpoint. */
export interface LaneChange {
  endpointKey: number;
  health: string;
  /** Takes effect only if the endpoint is still active and its `health_epoch` still equals `epoch`. */
  disable: { reason: string; epoch: number; at: number; notice: string | null } | null;
}

/** The writes of one group commit: those that accumulated while the previous commit was running. */
export interface Batch {
  /**
   * This node's lease token. Attempts and lane changes are written only if it is still valid. Null on a node that sends
   * nothing.
   */
  token: string | null;
  events: NewEvent[];
  /** Those of the events' endpoints whose lanes this node holds. They get no `wakeups` row if the token is valid. */
  heldKeys: number[];
  attempts: FinishedAttempt[];
  lanes: LaneChange[];
}

/**
 * The stored event's `seq`, or why the event was not stored:
 * - `exists`: the tenant already has an event with this id or idempotency key.
 * - `stale`: the tenant was changed or deleted after the event was routed.
 */
export type EventResult = number | "exists" | "stale";

export interface BatchResult {
  /** True if the token was not valid. The events were stored, with wake-ups, but attempts and lane changes were not. */
  fenced: boolean;
  /** One result for each of the batch's events, in the same order. */
  events: EventResult[];
  /**
   * The endpoints with an attempt during which the delivery was replayed or cancelled, or the URL changed. Their lanes
   * must read their pending rows again.
   */
  contested: number[];
}

export type CommitListener = (batch: Batch, result: BatchResult, durationMs: number) => void;
