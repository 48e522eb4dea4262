import { createReadStream, realpathSync, statSync } from "node:fs";
import { StartupError } from "../../domain/problem.js";

/** Just under the default `limits.batch_bytes`, so that one event always fits in a batch. */
export const MAX_EVENT_BYTES = 15 * 1024 * 1024;

export interface Source {
  /** The path, or "standard input", for messages. */
  name: string;
  chunks: AsyncIterable<Buffer>;
  /** Closes the input, even if it was not read to its end. */
  close(): void;
}

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a directory",
  EACCES: "this user may not read it",
};

/** `-` is standard input. */
export function openSource(path: string): Source {
  const name = path === "-" ? "standard input" : path;
  let stream: (NodeJS.ReadableStream & { destroy(): void }) | undefined;
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      stream = path === "-" ? process.stdin : createReadStream(path);
      yield* stream as AsyncIterable<Buffer>;
    } catch (error) {
      const { code = "", message } = error as NodeJS.ErrnoException;
      throw new StartupError(`Cannot read ${name}: ${CAUSES[code] ?? message}.`);
    }
  }
  return { name, chunks: chunks(), close: () => stream?.destroy() };
}

export interface RegularFile {
  /** Absolute, with no links in it. */
  path: string;
  size: number;
}

/** Undefined for standard input, a pipe or a missing file. A missing file is reported later, when it is read. */
export function regularFile(path: string): RegularFile | undefined {
  try {
    const stats = path === "-" ? undefined : statSync(path);
    return stats?.isFile() ? { path: realpathSync(path), size: stats.size } : undefined;
  } catch {
    return undefined;
  }
}

/** `purpose` completes the error "… is too large to be". */
export async function readWhole({ name, chunks }: Source, purpose: string): Promise<Buffer> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > MAX_EVENT_BYTES) throw new StartupError(`${name} is too large to be ${purpose}.`);
    parts.push(chunk);
  }
  return Buffer.concat(parts);
}
