import { Problem, unavailable } from "../domain/problem.js";
import type { PublishInput } from "../runtime/publisher.js";
import { createThreadPool, JobTimeout } from "../runtime/thread-pool.js";
import { type ParsedEvent, type PublishBody, readPublishBody } from "./event-body.js";
import { runInSlice } from "./pacing.js";
import type { SerializedProblem, WorkerReply } from "./publish-worker.js";

/**
 * Larger bodies go to a worker thread. These sizes take about 10 ms to parse in the worst case. The limit of a batch is
 * lower because its bytes are scanned three times.
 */
const MAX_MAIN_THREAD_BYTES = { event: 512 * 1024, batch: 192 * 1024 };
const THREAD_TIME_LIMIT_MS = 60_000;

const run = createThreadPool<PublishBody, WorkerReply>("api/publish-worker.js", THREAD_TIME_LIMIT_MS);

function toProblem({ status, code, message, errors }: SerializedProblem): Problem {
  return new Problem(status, code, message, { errors });
}

/** A Buffer arrives from a thread as a plain Uint8Array. */
function withBuffer(input: PublishInput): PublishInput {
  return { ...input, data: Buffer.from(input.data.buffer, input.data.byteOffset, input.data.length) };
}

async function readInThread(body: PublishBody): Promise<ParsedEvent[]> {
  // The memory is transferred to the thread. If other Buffers share that memory, the body is copied first.
  const bytes = body.bytes.length === body.bytes.buffer.byteLength ? body.bytes : new Uint8Array(body.bytes);
  const reply = await run({ ...body, bytes }, [bytes.buffer as ArrayBuffer]).catch((error) => {
    throw error instanceof JobTimeout ? unavailable("overloaded", "The body could not be read in time.") : error;
  });
  if (!Array.isArray(reply)) throw toProblem(reply);
  return reply.map((event) => ("status" in event ? toProblem(event) : withBuffer(event)));
}

/**
 * Does what `readPublishBody` does without blocking the event loop for long. The body's bytes may be transferred to a
 * worker thread, so the caller must not use them afterwards.
 */
export function readLargePublish(body: PublishBody): Promise<ParsedEvent[]> {
  const largest = MAX_MAIN_THREAD_BYTES[body.tenant === null ? "batch" : "event"];
  return body.bytes.length > largest ? readInThread(body) : runInSlice(body.tenant ?? "", () => readPublishBody(body));
}
