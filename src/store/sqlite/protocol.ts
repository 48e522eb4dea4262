import type { PeekRequest } from "../peek.js";

export interface ThreadOptions {
  file: string;
  /** Given to the one thread that writes, which holds this file locked. */
  lockFile: string | null;
}

/** Answered one by one, in order. A batch travels as JSON, which is quicker than a structured clone of it. */
export type ThreadRequest =
  | { op: "open"; options: ThreadOptions }
  | { op: "query"; sql: string; parameters: readonly unknown[] }
  | { op: "rollback" }
  | { op: "commit"; batch: string; payloads: ArrayBuffer }
  | { op: "peek"; requests: PeekRequest[] }
  | { op: "probe" }
  | { op: "close" };
