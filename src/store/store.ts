import type { Kysely, RawBuilder, SelectQueryBuilder } from "kysely";
import type { Batch, BatchResult } from "./batch.js";
import type { PeekRequest, PendingRow } from "./peek.js";
import type { Tables } from "./tables.js";

export type Db = Kysely<Tables>;

/**
 * Hookwright's own database. This interface holds what differs between SQLite and PostgreSQL; all other queries are
 * written once, against `Db`. If the database is down, unreachable or full, calls reject with a 503 Problem.
 */
export interface Store {
  readonly kind: "sqlite" | "postgres";
  /** Whether other processes may be using the same database. */
  readonly shared: boolean;
  /** For writes and quick look-ups. On SQLite they share one connection with commits, so each must be short. */
  readonly db: Db;
  /** For reads that may be slow, such as logs and counts. They never delay a commit, and see all committed data. */
  readonly reader: Db;
  /**
   * For renewing the lease. On PostgreSQL it has its own connection, so it waits behind no other work, and a short
   * timeout, so that there is time to try again if the connection is dead.
   */
  readonly renewals: Db;
  /**
   * A table's name for use in raw SQL. On PostgreSQL it includes the schema: a bare name could refer to one of the
   * application's tables.
   */
  table(name: keyof Tables): RawBuilder<unknown>;
  /**
   * Runs `work` in a transaction. After a deadlock `work` is run again, so it must have no effects except through `tx`.
   * Using `db` inside it can hang, waiting for the connection that the transaction has.
   */
  transaction<T>(work: (tx: Db) => Promise<T>): Promise<T>;
  /**
   * Makes the query lock the selected rows until the transaction ends. Does nothing on SQLite, which has one writer.
   */
  lock<Q extends SelectQueryBuilder<Tables, never, unknown>>(query: Q, mode: LockMode): Q;
  /** Writes new events, finished attempts and lane changes in one durable transaction. This is the hot path. */
  commit(batch: Batch): Promise<BatchResult>;
  /**
   * Lists the next pending deliveries of each lane, even if they are not yet due: by priority and then by due time, or
   * for an ordered lane its tests and then its oldest delivery.
   */
  peek(requests: PeekRequest[]): Promise<PendingRow[]>;
  /** The time by the database's clock, in milliseconds since the Unix epoch. Leases use it so that all nodes agree. */
  now(db: Db): Promise<number>;
  /** A number that changes whenever the database may have lost commits, as in a failover or a restore. */
  incarnation(db: Db): Promise<number>;
  /** A health check that rejects unless the database answers and accepts writes. It changes nothing. */
  probe(): Promise<void>;
  /** Tells other nodes that there are new wake-ups. The notification may be lost; they then find them by polling. */
  notify(): void;
  /** Calls `listener` when another node calls `notify`. */
  onNotify(listener: () => void): void;
  close(): Promise<void>;
}

/** PostgreSQL's FOR UPDATE, FOR UPDATE SKIP LOCKED and FOR KEY SHARE. */
export type LockMode = "update" | "skip-locked" | "key-share";
