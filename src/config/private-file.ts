import { randomUUID } from "node:crypto";
import { closeSync, fsyncSync, linkSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { codeOf } from "./text-file.js";

/** The error codes of a file system that has no hard links. */
const NO_LINKS = new Set<string | undefined>(["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS"]);

function writeNew(path: string, text: string): void {
  const file = openSync(path, "wx", 0o600);
  try {
    writeFileSync(file, text);
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
}

export function syncDirectory(path: string): void {
  if (process.platform === "win32") return;
  const directory = openSync(path, "r");
  try {
    fsyncSync(directory);
  } catch (error) {
    // Some network file systems cannot sync a directory.
    if (codeOf(error) !== "EINVAL") throw error;
  } finally {
    closeSync(directory);
  }
}

/**
 * Gives the draft its final name, or returns false if that file exists. A hard link is used because it appears complete
 * and, unlike a rename, never replaces a file. Without hard links the file is written directly, which still replaces
 * nothing, but is not atomic.
 */
function linkIntoPlace(draft: string, path: string, text: string): boolean {
  try {
    try {
      linkSync(draft, path);
    } catch (error) {
      if (!NO_LINKS.has(codeOf(error))) throw error;
      writeNew(path, text);
    }
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  }
}

/**
 * Creates a file that only this user can read, and its directory if needed, and syncs both to disk. If several
 * processes race, one gets true. The others get false, and leave that one's file unchanged.
 */
export function createPrivateFile(path: string, text: string): boolean {
  const directory = dirname(path);
  const made = mkdirSync(directory, { recursive: true, mode: 0o700 });
  const draft = `${path}.${randomUUID()}.tmp`;
  let created: boolean;
  try {
    writeNew(draft, text);
    created = linkIntoPlace(draft, path, text);
  } finally {
    rmSync(draft, { force: true });
  }
  syncDirectory(directory);
  if (made !== undefined) syncDirectory(dirname(made));
  return created;
}

/** Renames a file that is already synced. After a crash, `to` holds either its old content or all of `from`. */
export function moveDurably(from: string, to: string): void {
  renameSync(from, to);
  syncDirectory(dirname(to));
}
