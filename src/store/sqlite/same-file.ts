import { statSync } from "node:fs";

/**
 * Returns a check that throws once the path no longer leads to the file that it leads to now. SQLite would go on
 * writing to a file that has been deleted or replaced, and all of that would be lost at the next start.
 */
export function watchFile(path: string): () => void {
  const opened = statSync(path, { bigint: true });
  return () => {
    const now = statSync(path, { bigint: true, throwIfNoEntry: false });
    if (now?.ino === opened.ino && now.dev === opened.dev) return;
    const message = "its file was deleted or replaced while the server ran, so the server must be restarted";
    throw Object.assign(new Error(message), { code: "SQLITE_READONLY_DBMOVED" });
  };
}
