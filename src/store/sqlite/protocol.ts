import type { PeekRequest } from "../peek.js";

/* The messages that thread.ts sends to worker.ts. */

export interface ThreadOptions {
  file: string;
  /** The writing thread holds a lock on this file. Null opens the database read-only. */
  lockFile: string | null;
}

/** The `batch` of a commit is a `PackedBatch` as JSON text, which is faster to pass than a structured clone. */
export type ThreadRequest =
  | { op: "open"; options: ThreadOptions }
  | { op: "query"; sql: string; parameters: readonly unknown[] }
  | { op: "rollback" }
  | { op: "commit"; batch: string; payloads: ArrayBuffer }
  | { op: "peek"; requests: PeekRequest[] }
  | { op: "probe" }
  | { op: "close" };
