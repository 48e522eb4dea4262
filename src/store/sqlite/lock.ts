import Database from "better-sqlite3";

/**
 * Holds an exclusive lock until the returned function is called, or throws SQLITE_BUSY.
 * It is the operating system's lock, so a killed process leaves nothing to clean up.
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
