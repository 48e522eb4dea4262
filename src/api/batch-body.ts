import { decodeText } from "../domain/decode-text.js";
import type { Limits } from "../domain/limits.js";
import { Problem, unavailable } from "../domain/problem.js";
import type { PublishInput } from "../ingest/publisher.js";
import { createThreadPool, JobTimeout } from "../thread-pool.js";
import type { BatchJob, BatchReply, Refusal } from "./batch-worker.js";
import { type BatchEvent, findEvents, readBatchEvent, splitEvents } from "./event-body.js";
import type { Pacer } from "./pacing.js";

/** One pass over a larger body could hold up the event loop for too long. */
const LARGEST_READ_HERE = 2 * 1024 * 1024;
const THREAD_TIME_LIMIT_MS = 60_000;

const run = createThreadPool<BatchJob, BatchReply>("api/batch-worker.js", THREAD_TIME_LIMIT_MS);

function toProblem({ status, code, message, errors }: Refusal): Problem {
  return new Problem(status, code, message, { errors });
}

/** A Buffer arrives from a thread as a plain Uint8Array. */
function withBuffer(input: PublishInput): PublishInput {
  return { ...input, data: Buffer.from(input.data.buffer, input.data.byteOffset, input.data.length) };
}

async function readInThread(body: Buffer, charset: string | null, limits: Limits): Promise<BatchEvent[]> {
  // Memory that the body has to itself is moved to the thread, and not copied.
  const bytes = body.length === body.buffer.byteLength ? body : new Uint8Array(body);
  const reply = await run({ bytes, charset, limits }, [bytes.buffer as ArrayBuffer]).catch((error) => {
    throw error instanceof JobTimeout ? unavailable("overloaded", "The batch could not be read in time.") : error;
  });
  if (!Array.isArray(reply)) throw toProblem(reply);
  return reply.map((event) => ("status" in event ? toProblem(event) : withBuffer(event)));
}

/** Reads a batch without blocking the event loop. The body is used up. Rejects if the batch as a whole is refused. */
export async function readLargeBatch(
  body: Buffer,
  charset: string | null,
  limits: Limits,
  pacer: Pacer,
): Promise<BatchEvent[]> {
  if (body.length > LARGEST_READ_HERE) return readInThread(body, charset, limits);
  const bytes = await pacer.step(() => decodeText(body, charset));
  const list = await pacer.step(() => findEvents(bytes));
  const texts = await pacer.step(() => splitEvents(bytes, list, limits));
  const events: BatchEvent[] = [];
  for (const text of texts) events.push(await pacer.step(() => readBatchEvent(text, limits)));
  return events;
}
