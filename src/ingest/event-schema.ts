import { type FieldError, invalid } from "../domain/problem.js";
import { createThreadPool, JobTimeout } from "../runtime/thread-pool.js";
import { type Check, compileCheck } from "./schema/compile.js";
import type { CheckJob } from "./schema/worker.js";

/** Larger data can take too long to check on the event loop, and goes to `inThread`. */
export const INLINE_CHECK_BYTES = 16 * 1024;

const TIME_LIMIT_SECONDS = 20;

export interface EventSchema extends Check {
  /** The same check in a worker thread. Rejects only with a 503 Problem. */
  inThread(data: Buffer): Promise<FieldError[]>;
}

const run = createThreadPool<CheckJob, FieldError[]>("ingest/schema/worker.js", TIME_LIMIT_SECONDS * 1000);

async function checkInThread(schema: string, data: Buffer): Promise<FieldError[]> {
  // Posting `data` itself would copy the whole of the buffer that it is a part of.
  const copy = new Uint8Array(data);
  try {
    return await run({ schema, data: copy }, [copy.buffer]);
  } catch (error) {
    if (!(error instanceof JobTimeout)) throw error;
    return [{ path: "data", message: `cannot be checked within ${TIME_LIMIT_SECONDS} seconds` }];
  }
}

/**
 * JSON Schema 2020-12, or the 2019-09 or draft-07 that `$schema` names. Numbers are compared exactly, whatever their
 * size. The data is parsed only to be checked.
 */
export function compileEventSchema(text: string): EventSchema {
  try {
    return Object.assign(compileCheck(text), { inThread: (data: Buffer) => checkInThread(text, data) });
  } catch (error) {
    throw invalid("schema", `is not a usable JSON Schema: ${(error as Error).message}`);
  }
}
