import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** Where the server that uses a data directory is listening, and its process id. */
export const ADDRESS_FILE = "address";

/** Returns the function that takes the note back. A directory that cannot hold it costs only the convenience. */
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
    // The process is another user's.
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

/** Null too where that process has died, since another program may have its port by now. */
export function readAddress(dataDir: string): string | null {
  try {
    const [, url, pid] = /^(http:\S+) ([1-9]\d*)\n$/.exec(readFileSync(join(dataDir, ADDRESS_FILE), "utf8")) ?? [];
    return url !== undefined && isRunning(Number(pid)) ? url : null;
  } catch (error) {
    if (error instanceof Error && "code" in error) return null;
    throw error;
  }
}
