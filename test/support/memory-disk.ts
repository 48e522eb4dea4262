import { chmodSync, mkdtempSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const SHARED_MEMORY = "/dev/shm";
/** A container's default is 64 MB, which the test databases would fill. */
const NEEDED_BYTES = 4 * 1024 ** 3;

function hasRoom(path: string): boolean {
  try {
    const { bavail, bsize } = statfsSync(path);
    return bavail * bsize >= NEEDED_BYTES;
  } catch {
    return false;
  }
}

/**
 * Makes the directory for one run's databases, in memory where Linux offers enough of it. A sync costs nothing there.
 * Tests kill processes but never the machine, so they cannot tell the difference.
 */
export function makeDatabaseRoot(): string {
  const root = mkdtempSync(join(hasRoom(SHARED_MEMORY) ? SHARED_MEMORY : tmpdir(), "hookwright-tests-"));
  // Under root, PostgreSQL and PgBouncer run as other users, who must be able to pass through.
  chmodSync(root, 0o711);
  return root;
}
