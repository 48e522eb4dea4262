import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";

/*
 * A backup is a SQLite file followed by one line with its SHA-256. SQLite ignores bytes after its last page, so any
 * tool can still open the file. The checksum detects what SQLite's integrity check cannot, such as a changed byte
 * inside a payload.
 */
const LABEL = "\nhookwright-backup sha256 ";
const TRAILER_BYTES = LABEL.length + 64 + 1;

async function trailerFor(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path, { highWaterMark: 1024 * 1024 })) hash.update(chunk);
  return `${LABEL}${hash.digest("hex")}\n`;
}

async function changeAndSync<T>(path: string, change: (file: FileHandle, size: number) => Promise<T>): Promise<T> {
  const file = await open(path, "r+");
  try {
    const result = await change(file, (await file.stat()).size);
    await file.sync();
    return result;
  } finally {
    await file.close();
  }
}

/** Appends the checksum line, and syncs the file. */
export function addChecksum(path: string): Promise<void> {
  return changeAndSync(path, async (file, size) => {
    const { bytesWritten } = await file.write(await trailerFor(path), size);
    if (bytesWritten < TRAILER_BYTES) throw new Error("the disk is full");
  });
}

/**
 * Removes the checksum line, syncs the file, and resolves to whether the checksum matched. A file without the line,
 * such as a copy made by another tool, counts as matching.
 */
export function removeChecksum(path: string): Promise<boolean> {
  return changeAndSync(path, async (file, size) => {
    if (size < TRAILER_BYTES) return true;
    const { buffer } = await file.read(Buffer.alloc(TRAILER_BYTES), 0, TRAILER_BYTES, size - TRAILER_BYTES);
    const trailer = buffer.toString("latin1");
    if (!trailer.startsWith(LABEL)) return true;
    await file.truncate(size - TRAILER_BYTES);
    return trailer === (await trailerFor(path));
  });
}
