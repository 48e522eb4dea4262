import { type FieldError, invalid } from "../domain/problem.js";
import { createThreadPool, JobTimeout } from "../runtime/thread-pool.js";
import { type Check, compileCheck } from "./schema/compile.js";
import type { CheckJob } from "./schema/worker.js";

/** Check larger data with `inThread`, because checking it on the event loop could block the loop for too long. */
export const INLINE_CHECK_BYTES = 16 * 1024;

const TIME_LIMIT_SECONDS = 20;

/** A compiled schema of the catalog. Call it with an event's data to get the errors, if there are any. */
export interface EventSchema extends Check {
  /** Runs the check in a worker thread. Rejects only with a 503 Problem. */
  inThread(data: Buffer): Promise<FieldError[]>;
}

const run = createThreadPool<CheckJob, FieldError[]>("ingest/schema/worker.js", TIME_LIMIT_SECONDS * 1000);

async function checkInThread(schema: string, data: Buffer): Promise<FieldError[]> {
  // `data` may be a slice of a much larger buffer, and posting it to the thread would copy all of that buffer.
  const copy = new Uint8Array(data);
  try {
    return await run({ schema, data: copy }, [copy.buffer]);
  } catch (error) {
    if (!(error instanceof JobTimeout)) throw error;
    return [{ path: "data", message: `cannot be checked within ${TIME_LIMIT_SECONDS} seconds` }];
  }
}

/**
 * Compiles a JSON Schema, or throws a 422 Problem. The dialect is 2020-12, unless `$schema` names 2019-09 or draft-07.
 * Numbers are compared exactly, however many digits they have. Checking never changes the event's bytes.
 */
export function compileEventSchema(text: string): EventSchema {
  try {
    return Object.assign(compileCheck(text), { inThread: (data: Buffer) => checkInThread(text, data) });
  } catch (error) {
    throw invalid("schema", `is not a usable JSON Schema: ${(error as Error).message}`);
  }
}
