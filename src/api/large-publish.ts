import { Problem, unavailable } from "../domain/problem.js";
import type { PublishInput } from "../runtime/publisher.js";
import { createThreadPool, JobTimeout } from "../runtime/thread-pool.js";
import { type ParsedEvent, type PublishBody, readPublishBody } from "./event-body.js";
import { PublishOrder, runInSlice } from "./pacing.js";
import type { SerializedProblem, WorkerReply } from "./publish-worker.js";

/**
 * Larger bodies go to a worker thread. These sizes take about 10 ms to parse in the worst case. The limit of a batch is
 * lower because its bytes are scanned three times.
 */
const MAX_MAIN_THREAD_BYTES = { event: 512 * 1024, batch: 192 * 1024 };
const THREAD_TIME_LIMIT_MS = 60_000;
const LARGE_BATCH_BYTES = 1024 * 1024;

const run = createThreadPool<PublishBody, WorkerReply>("api/publish-worker.js", THREAD_TIME_LIMIT_MS);
/**
 * Batches whose tenants are not known before they are read could take every thread, since each connection can send one.
 * So they queue here, the large ones apart from the rest, and take two threads at most.
 */
const unownedBatches = new PublishOrder();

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
 *
 * `owner` is the tenant whose events the body must hold, if there is one. The caller reads one body at a time for it.
 */
export function readLargePublish(body: PublishBody, owner: string | null): Promise<ParsedEvent[]> {
  const { length } = body.bytes;
  const largest = MAX_MAIN_THREAD_BYTES[body.tenant === null ? "batch" : "event"];
  if (length <= largest) return runInSlice(owner ?? "", () => readPublishBody(body));
  if (owner !== null) return readInThread(body);
  const size = length > LARGE_BATCH_BYTES ? "large" : "small";
  return unownedBatches.inOrder(
    size,
    () => readInThread(body),
    (events) => events,
  );
}
