import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { FastifyReply } from "fastify";
import { stringify } from "../domain/json/write.js";

type Parts<Answer> = AsyncGenerator<Answer> | Generator<Answer>;

async function* joined<Answer>(read: Answer[], unread: Parts<Answer>): AsyncGenerator<Answer> {
  yield* read.splice(0);
  yield* unread;
}

async function* textOf<List extends string>(list: List, parts: Parts<Record<List, unknown[]>>): AsyncGenerator<string> {
  let separator = "";
  let others = "{}";
  yield `{${JSON.stringify(list)}:[`;
  for await (const { [list]: items, ...rest } of parts) {
    others = stringify(rest);
    if (items.length === 0) continue;
    yield separator + stringify(items).slice(1, -1);
    separator = ",";
    await nextTurn();
  }
  yield others === "{}" ? "]}" : `],${others.slice(1)}`;
}

/**
 * An answer whose member `list` may be too long to serialise, or to hold, at once. Each of `parts`, of which there is
 * at least one, is a whole answer with a stretch of that list; the other members are the last part's. Several parts
 * are streamed as fast as the client reads, and a failure after the second closes the connection in mid-answer.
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
  const text = textOf(list, joined<Answer>([first.value, second.value], parts));
  // Fastify sends a stream as it is. What the stream spells is an `Answer`.
  return Readable.from(text, { objectMode: false }) as unknown as Answer;
}
