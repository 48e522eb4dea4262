import { Problem, unavailable } from "../domain/problem.js";
import type { PublishInput } from "../runtime/publisher.js";
import { createThreadPool, JobTimeout } from "../runtime/thread-pool.js";
import { type PublishBody, type ReadEvent, readPublishBody } from "./event-body.js";
import { inTurn } from "./pacing.js";
import type { Refusal, WorkerReply } from "./publish-worker.js";

/** The largest bodies that take about 10 ms to read in the worst case. A batch is passed over three times. */
const MAX_READ_HERE = { event: 512 * 1024, batch: 192 * 1024 };
const THREAD_TIME_LIMIT_MS = 60_000;

const run = createThreadPool<PublishBody, WorkerReply>("api/publish-worker.js", THREAD_TIME_LIMIT_MS);

function toProblem({ status, code, message, errors }: Refusal): Problem {
  return new Problem(status, code, message, { errors });
}

/** A Buffer arrives from a thread as a plain Uint8Array. */
function withBuffer(input: PublishInput): PublishInput {
  return { ...input, data: Buffer.from(input.data.buffer, input.data.byteOffset, input.data.length) };
}

async function readInThread(body: PublishBody): Promise<ReadEvent[]> {
  // Memory that the body has to itself is moved to the thread, and not copied.
  const bytes = body.bytes.length === body.bytes.buffer.byteLength ? body.bytes : new Uint8Array(body.bytes);
  const reply = await run({ ...body, bytes }, [bytes.buffer as ArrayBuffer]).catch((error) => {
    throw error instanceof JobTimeout ? unavailable("overloaded", "The body could not be read in time.") : error;
  });
  if (!Array.isArray(reply)) throw toProblem(reply);
  return reply.map((event) => ("status" in event ? toProblem(event) : withBuffer(event)));
}

/** `readPublishBody` without holding up the event loop. The body's bytes cannot be used afterwards. */
export function readLargePublish(body: PublishBody): Promise<ReadEvent[]> {
  const largest = MAX_READ_HERE[body.tenant === null ? "batch" : "event"];
  return body.bytes.length > largest ? readInThread(body) : inTurn(body.tenant ?? "", () => readPublishBody(body));
}
