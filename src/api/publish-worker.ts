// The worker thread that parses the bodies of large publishes, for large-publish.ts.
import { parentPort } from "node:worker_threads";
import { Problem } from "../domain/problem.js";
import type { PublishInput } from "../runtime/publisher.js";
import { type PublishBody, readPublishBody } from "./event-body.js";

/** A Problem as plain data. Posting an error to another thread would drop its own fields. */
export type SerializedProblem = Pick<Problem, "status" | "code" | "message" | "errors">;

export type WorkerReply = SerializedProblem | (PublishInput | SerializedProblem)[];

function serializeProblem({ status, code, message, errors }: Problem): SerializedProblem {
  return { status, code, message, errors };
}

function read(body: PublishBody, transfer: ArrayBuffer[]): WorkerReply {
  try {
    return readPublishBody(body).map((event) => {
      if (event instanceof Problem) return serializeProblem(event);
      const data = new Uint8Array(event.data).buffer;
      transfer.push(data);
      return { ...event, data: Buffer.from(data) };
    });
  } catch (error) {
    if (error instanceof Problem) return serializeProblem(error);
    throw error;
  }
}

parentPort?.on("message", (body: PublishBody) => {
  const transfer: ArrayBuffer[] = [];
  parentPort?.postMessage(read(body, transfer), transfer);
});
