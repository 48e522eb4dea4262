import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";
import { ANSWER_WEIGHT } from "../runtime/slices.js";
import { stringify } from "../sdk/client/raw-json.js";
import { ownerOf, runInSlice } from "./pacing.js";

/** Escaping and encoding this many characters takes a few tenths of a millisecond. */
const PIECE_LENGTH = 64 * 1024;

function holdsLongText(value: unknown): value is string | object {
  if (typeof value === "string") return value.length > PIECE_LENGTH;
  return value?.constructor === Object && Object.values(value).some(holdsLongText);
}

async function* serialize(owner: string, value: unknown): AsyncGenerator<string | Buffer> {
  if (!holdsLongText(value)) {
    yield stringify(value);
  } else if (typeof value === "string") {
    yield '"';
    for (let start = 0; start < value.length; start += PIECE_LENGTH) {
      // A piece may end inside a surrogate pair. Both halves are then escaped, which parses to the same text.
      const piece = (): Buffer => Buffer.from(JSON.stringify(value.slice(start, start + PIECE_LENGTH)).slice(1, -1));
      yield await runInSlice(owner, piece, ANSWER_WEIGHT);
    }
    yield '"';
  } else {
    let separator = "{";
    for (const [name, member] of Object.entries(value)) {
      if (member === undefined) continue;
      yield `${separator}${JSON.stringify(name)}:`;
      yield* serialize(owner, member);
      separator = ",";
    }
    yield "}";
  }
}

/**
 * Answers with an object whose strings may be too long to serialise in one go, such as a request's body. They may be in
 * nested objects, but not in arrays. An answer without a long string is returned as it is.
 */
export function longTextAnswer<Answer extends object>(reply: FastifyReply, answer: Answer): Answer {
  if (!holdsLongText(answer)) return answer;
  reply.type("application/json; charset=utf-8");
  // Fastify sends a stream as it is. The cast is safe because the stream's text is the JSON of an `Answer`.
  return Readable.from(serialize(ownerOf(reply.request), answer), { objectMode: false }) as unknown as Answer;
}
