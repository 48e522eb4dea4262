import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/**
 * The file in the data directory that holds the running server's URL and process id. The CLI finds the server by it.
 */
export const ADDRESS_FILE = "address";

/**
 * Writes the address file, and returns a function that removes it. A failed write is ignored, since the file is only a
 * convenience.
 */
export function recordAddress(dataDir: string, url: string): () => void {
  const path = join(dataDir, ADDRESS_FILE);
  try {
    writeFileSync(path, `${url} ${process.pid}\n`, { mode: 0o600 });
  } catch {
    return () => {};
  }
  return () => {
    if (readAddress(dataDir) === url) rmSync(path, { force: true });
  };
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    // EPERM means that the process exists but belongs to another user.
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

/**
 * The recorded URL. Null if there is none, or if the server has died, since another program may have its port by now.
 */
export function readAddress(dataDir: string): string | null {
  try {
    const [, url, pid] = /^(http:\S+) ([1-9]\d*)\n$/.exec(readFileSync(join(dataDir, ADDRESS_FILE), "utf8")) ?? [];
    return url !== undefined && isRunning(Number(pid)) ? url : null;
  } catch (error) {
    if (error instanceof Error && "code" in error) return null;
    throw error;
  }
}
