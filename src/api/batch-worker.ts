// The thread that reads the bodies of large batches.
import { parentPort } from "node:worker_threads";
import { decodeText } from "../domain/decode-text.js";
import type { Limits } from "../domain/limits.js";
import { Problem } from "../domain/problem.js";
import type { PublishInput } from "../ingest/publisher.js";
import { readBatch } from "./event-body.js";

export interface BatchJob {
  bytes: Uint8Array;
  charset: string | null;
  limits: Limits;
}

/** A Problem as plain data. Posting an error to another thread would drop its own fields. */
export type Refusal = Pick<Problem, "status" | "code" | "message" | "errors">;

export type BatchReply = Refusal | (PublishInput | Refusal)[];

function toRefusal({ status, code, message, errors }: Problem): Refusal {
  return { status, code, message, errors };
}

function read({ bytes, charset, limits }: BatchJob, transfer: ArrayBuffer[]): BatchReply {
  try {
    const body = decodeText(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), charset);
    return readBatch(body, limits).map((event) => {
      if (event instanceof Problem) return toRefusal(event);
      const data = new Uint8Array(event.data).buffer;
      transfer.push(data);
      return { ...event, data: Buffer.from(data) };
    });
  } catch (error) {
    if (error instanceof Problem) return toRefusal(error);
    throw error;
  }
}

parentPort?.on("message", (job: BatchJob) => {
  const transfer: ArrayBuffer[] = [];
  parentPort?.postMessage(read(job, transfer), transfer);
});
