import { detectEncoding } from "../../domain/decode-text.js";
import { decodeLines } from "../../domain/decode-text-lines.js";
import { readDocuments } from "./documents.js";
import type { Entry, Fault } from "./entry.js";
import { type Layout, layoutOf } from "./layout.js";

export interface ReadOptions {
  /** For a file that has no mark and is neither UTF-8 nor UTF-16. */
  charset?: string;
  mostBytes: number;
}

const LONGEST_HEAD = 1024 * 1024;

/** The events of a file of any size, in order, with a fault in place of each that cannot be read. */
export async function* readEntries(source: AsyncIterable<Buffer>, options: ReadOptions): AsyncGenerator<Entry | Fault> {
  const { charset, mostBytes } = options;
  const rest = source[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  let layout: Layout | undefined;
  while (layout === undefined && head.length < LONGEST_HEAD) {
    const { done, value } = await rest.next();
    if (done) break;
    head = Buffer.concat([head, value]);
    if (head.length < 4) continue;
    layout = layoutOf(new TextDecoder(detectEncoding(head, charset)).decode(head, { stream: true }));
  }
  async function* chunks(): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }

  // `[]` is too short to have been looked at.
  if (layout === "documents" || /^\[\s*\]\s*$/.test(head.toString("latin1", 0, 4))) {
    return yield* readDocuments(chunks(), detectEncoding(head, charset), mostBytes);
  }
  for await (const { line, bytes, problem } of decodeLines(chunks(), { charset, maxLineBytes: mostBytes })) {
    yield problem ? { line, code: problem.code, message: problem.message } : { line, column: 1, bytes };
  }
}
