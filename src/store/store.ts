import type { Kysely, RawBuilder, SelectQueryBuilder } from "kysely";
import type { Batch, BatchResult } from "./batch.js";
import type { PeekRequest, PendingRow } from "./peek.js";
import type { Tables } from "./tables.js";

export type Db = Kysely<Tables>;

/**
 * What differs between SQLite and PostgreSQL. Ordinary queries are written once, against `Db`.
 * Whatever means "the database cannot do this now" (down, cut off, full) is thrown as a 503 Problem.
 */
export interface Store {
  readonly kind: "sqlite" | "postgres";
  /** Whether other processes may be using the same database. */
  readonly shared: boolean;
  /** Writes and quick look-ups. On SQLite these take turns with commits, so each must be short. */
  readonly db: Db;
  /** Reads that may take a while, such as logs and counts. They never delay a commit, and see all that is committed. */
  readonly reader: Db;
  /** For renewing the lease. It waits behind no other work, and gives up on a silent connection in time to try again. */
  readonly renewals: Db;
  /** For raw SQL. A bare name would miss the schema on PostgreSQL, and could find a table of the application's. */
  table(name: keyof Tables): RawBuilder<unknown>;
  /** Runs `work` again after a deadlock, so it must touch nothing but `tx`. Using `db` inside it would hang. */
  transaction<T>(work: (tx: Db) => Promise<T>): Promise<T>;
  /** Locks the selected rows until the transaction ends. SQLite's one writer needs no locks. */
  lock<Q extends SelectQueryBuilder<Tables, never, unknown>>(query: Q, mode: LockMode): Q;
  /** The hot path: one synced transaction. */
  commit(batch: Batch): Promise<BatchResult>;
  /** The front of each lane, by priority and then by due time, whether or not it is due yet. */
  peek(requests: PeekRequest[]): Promise<PendingRow[]>;
  /** The database's clock, which leases use. */
  now(db: Db): Promise<number>;
  /** Changes whenever the database may have gone back in time, as in a failover or a restore. */
  incarnation(db: Db): Promise<number>;
  /** Rejects unless the database answers and takes writes. It changes nothing. */
  probe(): Promise<void>;
  /** Tells other nodes that there are wake-ups. A hint that may be lost: polling alone is correct. */
  notify(): void;
  onNotify(listener: () => void): void;
  close(): Promise<void>;
}

export type LockMode = "update" | "skip-locked" | "key-share";
