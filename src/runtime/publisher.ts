import type { WebhookEvent } from "../domain/event.js";
import type { Db } from "../store/store.js";

/** One event, as it comes from the API, an outbox or an embedding application. The publisher checks every field. */
export interface PublishInput {
  tenant: string;
  /** Set for a credential that belongs to one tenant: a later tenant of the same id is not found. */
  tenantKey?: number;
  type: string;
  /** One JSON value in UTF-8, which the caller has read with the raw JSON reader under `limits.event_depth`. */
  data: Buffer;
  id?: string;
  /** Milliseconds since the Unix epoch. */
  occurredAt?: number;
  environment?: string;
  /** The text of a JSON object. */
  attributes?: string;
  /** Used only where there is no `id`. */
  idempotencyKey?: string;
  /** Shared by publishes that must keep their order: once one fails in a way worth another try, the rest fail too. */
  chain?: { failure?: unknown };
}

export interface Published {
  id: string;
  deliveries: number;
  duplicate: boolean;
}

export interface Publisher {
  /**
   * Resolves once the event and its deliveries are synced, or rejects with a Problem; only a 503 is worth another try.
   * Calls made without waiting for each other share a commit and fail alone. Those for one tenant are accepted in
   * call order: when one is refused with a 503, so are the later ones that were made before it was refused.
   */
  publish(input: PublishInput): Promise<Published>;
  /** Stores a test event with one delivery, for that endpoint alone. Resolves to the event's `seq` and `created_at`. */
  publishTest(tenant: string, endpointKey: number, event: WebhookEvent): Promise<{ seq: number; createdAt: number }>;
  /** Whatever changes how events are routed goes through these, so that publishes are not kept waiting for ever. */
  readonly changes: ChangeTurns;
}

/** While it lasts, nothing changes a tenant's routing, on any node. */
export interface Hold {
  /** Runs queries that must not wait for a connection, since changes that wait for this hold may have them all. */
  read<T>(work: (db: Db) => Promise<T>): Promise<T>;
  release(): void;
}

/**
 * Changes to one tenant wait for their turn in memory. Waiting in the database, a burst of them
 * would take every PostgreSQL connection, or queue ahead of everyone's commits on SQLite.
 */
export interface ChangeTurns {
  /** For a change to a tenant or its endpoints. Throws a 429 Problem when too many are waiting. */
  ofTenant<T>(tenant: string, change: () => Promise<T>): Promise<T>;
  /** For a change to the catalog, which is part of every tenant's routing. */
  ofCatalog<T>(change: () => Promise<T>): Promise<T>;
  /** Takes the tenant's next turn, ahead of the changes that are waiting. */
  hold(tenant: string): Promise<Hold>;
}
