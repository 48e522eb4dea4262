import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";
import { ANSWER_WEIGHT } from "../runtime/slices.js";
import { stringify } from "../sdk/client/raw-json.js";
import { ownerOf, runInSlice } from "./pacing.js";

type Parts<Answer> = AsyncGenerator<Answer> | Generator<Answer>;

async function* joined<Answer>(read: Answer[], unread: Parts<Answer>): AsyncGenerator<Answer> {
  yield* read.splice(0);
  yield* unread;
}

async function* serialize<List extends string>(
  owner: string,
  list: List,
  parts: Parts<Record<List, unknown[]>>,
): AsyncGenerator<string | Buffer> {
  let separator = "";
  let others = "{}";
  yield `{${JSON.stringify(list)}:[`;
  for await (const { [list]: items, ...rest } of parts) {
    others = stringify(rest);
    if (items.length === 0) continue;
    yield await runInSlice(owner, () => Buffer.from(separator + stringify(items).slice(1, -1)), ANSWER_WEIGHT);
    separator = ",";
  }
  yield others === "{}" ? "]}" : `],${others.slice(1)}`;
}

/**
 * Answers with an object whose member `list` may be too long to serialise, or to hold in memory, in one go.
 *
 * `parts` yields one or more objects of the answer's shape, each with the next items of the list. The other members are
 * taken from the last. One part is returned as it is. Several are streamed as fast as the client reads, so a failure
 * after the second part closes the connection in the middle of the answer.
 */
export async function longAnswer<List extends string, Answer extends Record<List, unknown[]>>(
  reply: FastifyReply,
  list: List,
  parts: Parts<Answer>,
): Promise<Answer> {
  const first = await parts.next();
  const second = await parts.next();
  if (second.done) return first.value;
  reply.type("application/json; charset=utf-8");
  const text = serialize(ownerOf(reply.request), list, joined<Answer>([first.value, second.value], parts));
  // Fastify sends a stream as it is. The cast is safe because the stream's text is the JSON of an `Answer`.
  return Readable.from(text, { objectMode: false }) as unknown as Answer;
}
