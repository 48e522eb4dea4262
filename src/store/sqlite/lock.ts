import Database from "better-sqlite3";

/**
 * Takes an exclusive lock on `file` and returns the function that releases it. Throws SQLITE_BUSY if the lock is taken.
 * The operating system holds the lock, so a killed process leaves no stale lock behind.
 */
export function holdLock(file: string): () => void {
  const lock = new Database(file, { timeout: 0 });
  try {
    lock.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    throw error;
  }
  return () => lock.close();
}
