import type { WebhookEvent } from "../domain/event.js";
import type { Db } from "../store/store.js";
import type { TraceParent } from "./tracing.js";

/** One event, as it comes from the API, an outbox or an embedding application. The publisher checks every field. */
export interface PublishInput {
  tenant: string;
  /**
   * Set when the credential is bound to one tenant. If that tenant was deleted and its id reused, the publish fails
   * instead of reaching the new tenant.
   */
  tenantKey?: number;
  type: string;
  /**
   * One JSON value in UTF-8. The caller must have validated it with the raw JSON reader, within `limits.event_depth`.
   */
  data: Buffer;
  id?: string;
  /** Milliseconds since the Unix epoch. */
  occurredAt?: number;
  environment?: string;
  /** The text of a JSON object. */
  attributes?: string;
  /** Ignored if `id` is given. */
  idempotencyKey?: string;
  /**
   * Publishes that must stay in order share one such object. After one of them fails with a retryable error, the later
   * ones fail too, so that they cannot overtake it.
   */
  chain?: { failure?: unknown };
  /** The context of the publish's own span, to be stored with the event. Only the tracer sets this. */
  traceparent?: string;
}

export interface Published {
  id: string;
  deliveries: number;
  duplicate: boolean;
}

export interface Publisher {
  /**
   * Resolves once the event and its deliveries are synced to disk. Rejects with a Problem, of which only a 503 is worth
   * retrying.
   *
   * Concurrent calls share a commit, but an invalid event fails only its own call. One tenant's events are accepted in
   * call order: when one is refused with a 503, the tenant's later calls that are already waiting are refused too.
   */
  publish(input: PublishInput, parent?: TraceParent): Promise<Published>;
  /** Stores a test event with one delivery, for that endpoint alone. Resolves to the event's `seq` and `created_at`. */
  publishTest(
    tenant: string,
    endpointKey: number,
    event: WebhookEvent,
    parent?: TraceParent,
  ): Promise<{ seq: number; createdAt: number }>;
  /**
   * Every change to event routing must go through these queues, so that a stream of changes cannot starve publishes.
   */
  readonly changes: ChangeQueues;
}

/** A lock on one tenant's routing. Until it is released, no node can change that routing. */
export interface Hold {
  /**
   * Runs queries on the hold's own connection. Waiting for another one could deadlock, because changes that are blocked
   * by this hold may have taken the whole pool.
   */
  read<T>(work: (db: Db) => Promise<T>): Promise<T>;
  release(): void;
}

/**
 * In-memory queues for changes to routing. If a burst of changes waited in the database instead, it would take every
 * PostgreSQL connection, or delay all tenants' commits on SQLite.
 */
export interface ChangeQueues {
  /** Queues a change to a tenant or its endpoints. Throws a 429 Problem when too many are waiting. */
  ofTenant<T>(tenant: string, change: () => Promise<T>): Promise<T>;
  /** Queues a change to the event catalog, which is part of every tenant's routing. */
  ofCatalog<T>(change: () => Promise<T>): Promise<T>;
  /** Blocks changes to the tenant's routing until the hold is released. It goes to the front of the tenant's queue. */
  hold(tenant: string): Promise<Hold>;
}
